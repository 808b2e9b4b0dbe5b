"""Damage and response spectra, and the shaker test that does a mission's damage. See docs/how-to/tailoring.md."""

from .studies.damage_spectra import damage_spectrum, extreme_response, shock_response_spectrum
from .studies.equivalent import equivalent_psd

__all__ = ["damage_spectrum", "equivalent_psd", "extreme_response", "shock_response_spectrum"]
