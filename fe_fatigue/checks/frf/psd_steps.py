"""The check of a stress PSD that is sampled too coarsely."""

from collections.abc import Iterator

import numpy as np

from ...criteria.quadratic import MatrixForm, von_mises
from ...findings import Finding
from ..subject import Subject


def check(subject: Subject) -> Iterator[Finding]:
    """A PSD has no phase to find a pole by; it is too coarse if steep steps carry a notable part of its variance."""
    response = subject.model.response
    if response.basis != "spectra":
        return
    points = subject.hot_points(1)
    points = points[subject.worst_of_each(points, subject.result.damage[points])]
    forms = [form for form in subject.criterion.forms or () if isinstance(form, MatrixForm)]
    f, spectra = response.frequency, response.tables[0].take(points).real
    psd = np.sum([form.of_spectra(spectra, 0, slice(None)) for form in forms or [von_mises(spectra.shape[2])]], axis=0)
    area, (low, high) = np.diff(f)[:, None] * (psd[:-1] + psd[1:]), np.sort([psd[:-1], psd[1:]], axis=0)
    # Steps of d half-widths change a peak 1 + d² times, and its area by 2 exp(−2π/d). This d costs 15% of the damage.
    steepest = 1 + (2 * np.pi / np.log(7 * np.maximum(subject.slope(points), 7))) ** 2
    steep = area * ((low > 0) & (high > steepest * low))
    share = steep.sum(axis=0) / np.where(area.any(axis=0), area.sum(axis=0), 1)
    if share.max() > 0.05:
        point = share.argmax()
        i = steep[:, point].argmax()
        text = (
            f"{subject.model.points.label(points[point]).capitalize()}: the stress PSD is sampled too coarsely for its "
            f"resonances. {100 * share[point]:.0f}% of the variance lies on steps across which it changes severalfold, "
            f"such as {f[i]:g} to {f[i + 1]:g} Hz, so the damage may be far off. Solve with steps no larger than the "
            "damping ratio times the frequency."
        )
        yield Finding(text, "coarse-sweep", severe=True)
