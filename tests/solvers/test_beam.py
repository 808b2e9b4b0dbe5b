"""The beam solver, against textbook values and finite elements, and its refusal of bad input."""

import dataclasses
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import fe_fatigue as ff
from fe_fatigue import solvers
from fe_fatigue.solvers import Beam, Circle, Rectangle, Section, Tube

G = 9.80665
STEEL = {"length": 0.8, "youngs_modulus": 2e11, "density": 7800, "units": "m-kg-s"}
BAR = Rectangle(width=0.03, height=0.01)
EI = 2e11 * 0.03e-6 / 12
MASS_PER_LENGTH = 7800 * 3e-4
SECTION_MODULUS = 0.03e-4 / 6
# The textbook roots λ, and the largest moment under a uniform load over wL².
TEXTBOOK = {
    "fixed-fixed": ([4.73004074, 7.85320462, 10.9956078], 1 / 12),
    "fixed-free": ([1.87510407, 4.69409113, 7.85475744], 1 / 2),
    "fixed-pinned": ([3.92660231, 7.06858275, 10.2101761], 1 / 8),
    "pinned-pinned": ([math.pi, 2 * math.pi, 3 * math.pi], 1 / 8),
}
CASES = [*((ends, 0) for ends in TEXTBOOK), ("fixed-free", 1.5)]


def steel(ends="fixed-free", **changes):
    return Beam(**{**STEEL, "section": BAR, "ends": ends, **changes})


@pytest.mark.parametrize("ends", TEXTBOOK)
def test_frequencies_and_static_stress_match_the_textbook(ends):
    roots, moment = TEXTBOOK[ends]
    expected = np.square(roots) * math.sqrt(EI / MASS_PER_LENGTH) / 0.8**2 / (2 * np.pi)
    assert_allclose(steel(ends).modes(3).frequency, expected, rtol=2e-8)
    x = np.linspace(0, 0.8, 9)
    stress = moment * MASS_PER_LENGTH * G * 0.8**2 / SECTION_MODULUS
    for count, corrected, tolerance in ((1, True, 1e-9), (100, False, 1e-4)):
        response = steel(ends).modes(count).transfer(0, x, damping=0.02, static_correction=corrected)
        assert np.abs(response.stress).max() == pytest.approx(stress, rel=tolerance)


def test_a_cantilever_lags_with_its_top_fibre_in_tension():
    modes = steel(tip_mass=2).modes(1)
    root, tip = (modes.transfer(0, x, damping=0.02, static_correction=True) for x in (0, 0.8))
    assert root.stress == pytest.approx(G * (MASS_PER_LENGTH * 0.8**2 / 2 + 2 * 0.8) / SECTION_MODULUS)
    assert tip.relative_displacement == pytest.approx(-G * (MASS_PER_LENGTH * 0.8**4 / 8 + 2 * 0.8**3 / 3) / EI)


def finite_elements(ends, tip_mass, mass_per_length, count=60):
    """Stiffness and mass of cubic beam elements, the free degrees of freedom, and the load of 1 m/s²."""
    h = 0.8 / count
    size = np.outer(*[[1, h, 1, h]] * 2)
    k = EI / h**3 * size * [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
    m = size * [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
    stiffness, mass = np.zeros((2, 2 * count + 2, 2 * count + 2))
    for i in range(0, 2 * count, 2):
        stiffness[i : i + 4, i : i + 4] += k
        mass[i : i + 4, i : i + 4] += m * mass_per_length * h / 420
    mass[-2, -2] += tip_mass
    held = {"fixed": [True, True], "pinned": [True, False], "free": [False, False]}
    first, last = ends.split("-")
    free = ~np.array(held[first] + [False] * (2 * count - 2) + held[last])
    return stiffness[free][:, free], mass[free][:, free], free, mass[free, ::2].sum(axis=1)


@pytest.mark.slow
@pytest.mark.parametrize(("ends", "tip_mass"), CASES)
def test_masses_and_responses_match_finite_elements(ends, tip_mass):
    stiffness, mass, free, load = finite_elements(ends, tip_mass, MASS_PER_LENGTH + 0.7)
    values, vectors = linalg.eigh(stiffness, mass)
    beam = steel(ends, tip_mass=tip_mass, added_mass_per_length=0.7)
    assert_allclose(beam.modes(4).frequency, np.sqrt(values[:4]) / (2 * np.pi), rtol=1e-5)
    assert_allclose(beam.modes(4).effective_mass, (load @ vectors[:, :4]) ** 2, rtol=1e-4, atol=1e-9)

    omega = 2 * np.pi * 150
    motion = np.zeros(len(free))
    motion[free] = np.linalg.solve(stiffness - omega**2 * mass, -G * load)
    w, slope = motion[::2], motion[1::2]
    h = 0.8 / 60
    stress = -2e11 * 0.005 * (6 * np.diff(w) / h**2 - (4 * slope[:-1] + 2 * slope[1:]) / h)
    x = np.linspace(0, 0.8, 61)
    response = beam.modes(20).transfer(150, x, damping=1e-6, static_correction=True)
    assert_allclose(response.relative_displacement, w, atol=1e-4 * np.abs(w).max())
    assert_allclose(response.absolute_acceleration, 1 - omega**2 * w / G, atol=1e-3)
    assert_allclose(response.stress[:-1], stress, atol=3e-3 * np.abs(stress).max())


@pytest.mark.parametrize(("ends", "tip_mass"), [*CASES, ("fixed-free", 1e5)])
def test_sixty_modes_stay_orthonormal(ends, tip_mass):
    nodes, weights = np.polynomial.legendre.leggauss(300)
    modes = steel(ends, tip_mass=tip_mass).modes(60)
    shapes = modes.shape([*(0.4 * (1 + nodes)), 0.8])
    masses = np.append(0.4 * MASS_PER_LENGTH * weights, tip_mass)
    assert_allclose(shapes * masses @ shapes.T, np.eye(60), atol=1e-8)
    assert_allclose(modes.participation_factor, shapes @ masses, rtol=1e-8, atol=1e-7)
    assert 0.98 < modes.mass_fraction.sum() < 1


@pytest.mark.parametrize(
    ("units", "metre", "kilogram", "pascal"),
    [
        ("mm-t-s", 1e3, 1e-3, 1e-6),
        ("mm-kg-s", 1e3, 1, 1e-3),
        ("mm-kg-ms", 1e3, 1, 1e-9),
        ("in-lbf-s", 1 / 0.0254, 1 / 175.126835246, 1 / 6894.75729317),
    ],
)
def test_every_system_of_units_gives_the_same_beam(units, metre, kilogram, pascal):
    other = Beam(
        length=0.8 * metre,
        section=Rectangle(width=0.03 * metre, height=0.01 * metre),
        youngs_modulus=2e11 * pascal,
        density=7800 * kilogram / metre**3,
        tip_mass=kilogram,
        ends="fixed-free",
        units=units,
    )
    models = [beam.modal(3, [0.01, 0.02, 0.03], static_correction=True) for beam in (steel(tip_mass=1), other)]
    stress = [
        model.response.transfer(np.array([5.0, 60]))[:, 0] @ np.vstack([table[:, 0] for table in model.response.tables])
        for model in models
    ]
    assert_allclose(stress[1], stress[0] * pascal, rtol=1e-8)
    assert models[1].warnings == []
    psd = ff.PSD([1, 500], [1, 1], "(m/s^2)^2/Hz")
    for name in ("rms", "miles"):
        si = getattr(steel(tip_mass=1).modes(3), name)(psd, 0.5, damping=0.02)
        found = getattr(other.modes(3), name)(psd, 0.5 * metre, damping=0.02)
        assert_allclose(found, np.multiply(si, [pascal, metre, 1]), rtol=1e-7)


def test_a_heavy_tip_mass_is_the_oscillator_of_miles():
    modes = steel(density=1e-3, tip_mass=0.05).modes(1)
    f = math.sqrt(3 * EI / 0.8**3 / 0.05) / (2 * math.pi)
    g_rms = math.sqrt(math.pi / 2 * f * 500 * 0.04)
    psd = ff.PSD([0, 2000], [0.04, 0.04], "g^2/Hz")
    for response in (modes.miles(psd, [0, 0.8], damping=0.001), modes.rms(psd, [0, 0.8], damping=0.001)):
        assert response.absolute_acceleration[1] == pytest.approx(g_rms, rel=1e-4)
        assert response.relative_displacement[1] == pytest.approx(g_rms * G / (2 * math.pi * f) ** 2, rel=1e-4)
        assert response.stress[0] == pytest.approx(0.05 * g_rms * G * 0.8 / SECTION_MODULUS, rel=1e-4)


@pytest.mark.parametrize(
    ("section", "area", "second_moment"),
    [
        (Circle(diameter=0.02), 3.14159e-4, 7.85398e-9),
        (Tube(outer_diameter=0.02, inner_diameter=0.01), 2.35619e-4, 7.36311e-9),
        (Rectangle(width=0.01, height=0.02), 2e-4, 6.66667e-9),
        (Section(area=1e-4, second_moment=5e-9, fibre_distance=0.01), 1e-4, 5e-9),
    ],
)
def test_sections_and_their_meshes(section, area, second_moment):
    assert (section.area, section.second_moment) == pytest.approx((area, second_moment), rel=1e-5)
    model = steel(section=section).modal(2, 0.02, elements=4)
    corners = model.mesh.coordinates[model.mesh.cells[0].nodes]
    diagonals = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
    volumes = np.einsum("cx,cx->c", diagonals, corners[:, 4] - corners[:, 0]) / 2
    assert volumes.min() > 0
    assert volumes.sum() == pytest.approx(0.8 * area, rel=0.03)
    x, _, z = model.mesh.coordinates.T
    stress = model.response.stress[0, :, 0]
    assert_allclose(stress[x == 0], stress[0] * z[x == 0] / 0.01)


def test_doubtful_beams_warn():
    assert "speed of sound" in steel(density=7.8).modal(1, 0.02).warnings[0]
    assert "8 times as long" in steel(length=0.08).modal(1, 0.02).warnings[0]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: steel("fixed-fixed", tip_mass=1), "free end"),
        (lambda: steel("fixed-fre"), "Did you mean 'fixed-free'"),
        (lambda: steel(length=-1), "above zero"),
        (lambda: steel(section=0.5), "Circle"),
        (lambda: steel(added_mass_per_length=-1), "negative"),
        (lambda: steel().modal(2.5, 0.02), "whole number"),
        (lambda: steel().modal(3, [0.01, 0.02]), "2 values for 3 modes"),
        (lambda: steel().modes(1).shape(0.9), "between 0 and"),
        (lambda: steel().modes(1).rms(ff.PSD([1, 9], [1, 1], "N^2/Hz"), 0, damping=0.02), "acceleration"),
        (lambda: steel().modes(1).miles(ff.PSD([1, 9], [1, 1], "g^2/Hz"), 0, damping=0.02), "is zero at"),
        (lambda: Tube(outer_diameter=1, inner_diameter=1), "less than"),
        (lambda: Section(area=1, second_moment=2, fibre_distance=1), "No section"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(ff.InputError, match=cause):
        make()


JOB = {key: value for key, value in STEEL.items() if key != "units"}
JOB |= {"section": {"shape": "rectangle", **dataclasses.asdict(BAR)}, "ends": "fixed-free", "modes": 2}


def test_a_beam_from_a_job():
    model = solvers.beam_model({**JOB, "tip_mass": 1, "static_correction": True}, units="m-kg-s", damping=0.02)
    direct = steel(tip_mass=1).modal(2, 0.02, static_correction=True).response
    assert (model.response.stress == direct.stress).all()
    assert (model.response.static_stress == direct.static_stress).all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"lenght": 1}, "Did you mean 'length'"),
        ({"damping": 0.02}, r"belongs in \[model\]"),
        ({"length": "0.8 m"}, "length must be a finite number"),
        ({"static_correction": "no"}, "true or false"),
        ({"section": "circle"}, "shape ="),
        ({"section": {"shape": "circel"}}, "Did you mean 'circle'"),
        ({"section": {"shape": "circle", "diametre": 1}}, "Did you mean 'diameter'"),
        ({"section": {"shape": "rectangle", "width": 1}}, "Give height"),
    ],
)
def test_mistakes_in_a_job(change, cause):
    with pytest.raises(ff.InputError, match=cause):
        solvers.beam_model(JOB | change, units="m-kg-s", damping=0.02)
