"""How many trials the fuzz tests make."""

import os


def trials(usual):
    """The ``usual`` number of trials, times the environment variable FE_FATIGUE_FUZZ."""
    return usual * int(os.environ.get("FE_FATIGUE_FUZZ", 1))
