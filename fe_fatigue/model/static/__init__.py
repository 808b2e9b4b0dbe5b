"""Static stress: load cases, mean stress, and the stress of the modes that were not solved."""
