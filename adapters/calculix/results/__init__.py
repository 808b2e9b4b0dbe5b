"""The files that ccx writes: the .frd and the .dat."""
