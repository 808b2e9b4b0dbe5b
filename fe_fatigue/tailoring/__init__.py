"""Test tailoring: damage and response spectra, and the shaker test that does the same damage as a mission.

A mission is the events that a part meets in service. See docs/how-to/tailoring.md.
"""

from .equivalent import equivalent_psd
from .spectra import damage_spectrum, extreme_response, shock_response_spectrum

__all__ = ["damage_spectrum", "equivalent_psd", "extreme_response", "shock_response_spectrum"]
