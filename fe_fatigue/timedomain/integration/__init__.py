"""The response of modes to loads in time.

Four modules hold the rules:

- ``stepping``: the ramp-invariant filter, and the loop that takes modes through a load with it.
- ``rest``: the steady load under which a pass starts, and the ring-down that ends it.
- ``sampling``: the choice of the time step, and the cap on the sample rate.
- ``fourier``: a record as a Fourier series, which gives it between its samples.

Three callers use them. ``motion`` serves the engine, and ``tailoring.oscillators`` the damage spectra. Both start in
static balance and ring down. ``transient`` is the public ``modal_transient``, which starts under zero load and keeps to
the user's samples; ``transient_checks`` reports what those two choices cost.
"""
