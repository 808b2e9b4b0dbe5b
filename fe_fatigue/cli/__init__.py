"""The ``fe-fatigue`` command line. It parses flags and prints results, and leaves the work to the library."""
