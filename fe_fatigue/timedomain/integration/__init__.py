"""The response of modes to loads in time.

A pass is one play of a load history. Its ring-down is the free decay of the modes after the load ends.

Four modules hold the rules:

- ``stepping``: the ramp-invariant filter, and the loop that takes modes through a load with it.
- ``rest``: the steady load under which a pass starts, and the ring-down that ends it.
- ``sampling``: the choice of the time step, and the cap on the sample rate.
- ``fourier``: a record as a Fourier series, which gives it between its samples.

Three modules use those rules:

- ``motion`` finds a model's response to one pass for the engine. It starts in static balance, and adds the ring-down.
- ``tailoring.oscillators`` does the same for the SDOF oscillators of a fatigue damage spectrum or a shock spectrum.
- ``transient`` is the public ``modal_transient``, which starts under zero load and keeps to the user's samples.
  ``transient_checks`` warns where either of those two choices distorts the stress.
"""
