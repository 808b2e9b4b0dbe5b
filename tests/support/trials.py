"""Seeded cases with a known answer. Each gives the factor on the worst damage, and whether a finding says so."""

import numpy as np

import fe_fatigue as ff
from fe_fatigue.solvers import Beam, Rectangle

from .builders import basquin, modal, shake, swept
from .structures import Structure, severe

MATERIALS = (basquin(4, 1e13), basquin(), basquin(12, 1e29), ff.Material.library("6061-T6"))
LOADS = [ff.PSD.standard(name) for name in ("navmat-p9492", "gevs-qualification")]


def _judged(model, right, event, material):
    result, expected = (ff.analyze(source, event, material) for source in (model, right))
    ratio = result.damage.max() / expected.damage.max()
    return max(ratio, 1 / ratio), bool(severe(result) - {"over-ultimate", "implausible-stress"})


def load_edge(seed):
    """An edge, a notch or a spike of the load at a resonance, on a sweep that is fine enough for the resonance."""
    rng = np.random.default_rng(seed)
    natural, damping = np.array([rng.uniform(60, 400), rng.uniform(600, 1500), 4000]), rng.uniform(0.01, 0.04)
    modes = modal(rng.normal(size=(3, 3, 3)) * [[[1]], [[0.3]], [[0]]], natural, damping)
    steps = round(np.log(100) / damping * rng.uniform(1, 2))
    f = ff.frequency_list(natural[:2], damping, [20, 2000]) if seed % 2 else np.geomspace(20, 2000, steps)
    at, width = natural[0] * np.exp(rng.normal(0, 0.03)), rng.uniform(0.01, 0.12) * natural[0]
    level = 0.1 * 10 ** (rng.uniform(-2, -0.5) if rng.random() < 0.5 else rng.uniform(0.2, 1.5))
    corners = at + np.array([-0.53, -0.5, 0.5, 0.53]) * width
    points = [
        ([20, at], [0.1, 0.1]),
        ([at, 2000], [0.1, 0.1]),
        *[([20, *corners, 2000], [0.1, 0.1, level, level, 0.1, 0.1])] * 4,
    ][seed // 2 % 6]
    return _judged(swept(modes, f), modes, shake(psd=ff.PSD(*points, "g^2/Hz")), MATERIALS[rng.integers(4)])


def _any_sweep(seed):
    """From ample to hopeless: up to 40 modes on 8 to 600 frequencies, some with few digits or a load that varies."""
    rng = np.random.default_rng([seed, 1])
    count, damping = round(np.exp(rng.uniform(0, np.log(40)))), rng.choice(["viscous", "structural", "both"])
    part = Structure(seed, count, damping, rng.choice([1, 4, 30]), rng.choice([1, 3, 6]), rng.integers(5))
    steps = round(np.exp(rng.uniform(np.log(8), np.log(600))))
    f = (np.linspace if rng.random() < 0.5 else np.geomspace)(20, 2000, steps)
    sweep, right = part.sweep(f, rng.choice([None, 6, 5])), part.converged()
    if rng.random() < 0.1:
        table = np.sort(rng.uniform(20, 2000, 3)), rng.uniform(0.5, 2, 3)
        for response in (sweep, right):
            response.stress[:] *= np.interp(response.frequency, *table)[:, None, None]
    return ff.Model(sweep), right, shake(psd=LOADS[seed % 2]), MATERIALS[rng.integers(4)]


def sampled_sweep(seed):
    return _judged(*_any_sweep(seed))


def resolved_sweep(seed):
    model, *rest = _any_sweep(seed)
    return _judged(model.resolved(), *rest)


def truncated_beam(seed):
    """One to six modes of a beam, under a load that ends below the last of them."""
    rng = np.random.default_rng(seed)
    ends = rng.choice(["fixed-fixed", "fixed-free", "fixed-pinned", "pinned-pinned"])
    section = Rectangle(width=20, height=5)
    beam = Beam(length=300, section=section, youngs_modulus=7e4, density=2.7e-9, ends=ends, units="mm-t-s")
    count, damping = int(rng.integers(1, 7)), rng.uniform(0.01, 0.05)
    model = beam.modal(count, damping, elements=20)
    natural = model.response.frequency
    top = np.exp(rng.uniform(np.log(natural[0] / 3), np.log(natural[-1] / 1.2)))
    event = shake(psd=ff.PSD([top / rng.uniform(3, 30), top], [1, 1], "g^2/Hz"))
    right = beam.modal(12, damping, static_correction=True, elements=20)
    return _judged(model, right, event, MATERIALS[rng.integers(4)])
