"""Checks for inputs that ccx solves wrongly, or that have not been verified."""
