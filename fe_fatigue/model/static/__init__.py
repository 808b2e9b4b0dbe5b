"""Static stress: load cases, mean stress, and the share of the modes that were not solved."""
