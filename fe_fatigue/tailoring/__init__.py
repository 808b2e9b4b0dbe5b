"""Damage and response spectra, and the shaker test that does a mission's damage. See docs/how-to/tailoring.md."""

from .equivalent import equivalent_psd
from .spectra import damage_spectrum, extreme_response, shock_response_spectrum

__all__ = ["damage_spectrum", "equivalent_psd", "extreme_response", "shock_response_spectrum"]
