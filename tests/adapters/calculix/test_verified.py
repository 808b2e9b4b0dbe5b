"""Every entry in the table of verified element types and keywords, solved by ccx and held to an independent answer."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pytest
from support.calculix import cantilevers as c
from support.calculix import ccx
from support.calculix.cantilevers import DENSITY, MASS, MODULUS, G

from fe_fatigue.adapters.calculix.checks import verified
from fe_fatigue.adapters.calculix.deck.cards import read_cards

TIP = c.Part("C3D20").at(120)
#: The cantilever's bending stiffness EI, its weight per length, and its section modulus.
STIFFNESS = MODULUS * 10 * 4**3 / 12
WEIGHT = DENSITY * G * 40
SECTION = 10 * 4**2 / 6


@dataclass
class Case:
    """``stress`` is the largest normal stress under 1 g, 30 from the support, by a closed form."""

    model: str
    stress: float = c.weight_stress()
    frequency: float | None = c.first_frequency()
    axis: str = "z"
    load: str | None = ""
    preload: str = ""
    tolerance: float = 0.04

    @property
    def deck(self):
        return c.job(self.model, c.gravity(self.axis) if self.load == "" else self.load, self.preload)


def with_mass(model, mass_x, nodes="900", count=1):
    load = f"{c.gravity()}\n*CLOAD, OP=NEW\n{nodes}, 3, {-MASS * G / count:.6g}"
    return Case(model, c.weight_stress(MASS, mass_x), c.first_frequency(MASS, mass_x), load=load)


def with_spring(element, nodes, data, model=None):
    """The cantilever with a spring of 5 N/mm under its tip."""
    ground = "*NODE\n902, 120, 0, -9\n*BOUNDARY\n902, 1, 3\n"
    spring = f"*ELEMENT, TYPE={element}, ELSET=K\n950, {nodes}\n*SPRING, ELSET=K\n{data}\n5.\n"
    prop = 5 * WEIGHT * 120**4 / (8 * STIFFNESS) / (1 + 5 * 120**3 / (3 * STIFFNESS))
    return Case((model or c.solid()) + ground + spring, c.weight_stress() - prop * 90 / SECTION, None, tolerance=0.06)


def in_tension(model, count, step="*STEP\n*STATIC", card="*CLOAD"):
    """320 N along the beam. The moment solves M'' = k²M + w, with M = 0 at the tip and M' = -wL at the root."""
    k = np.sqrt(320 / STIFFNESS)
    odd = -WEIGHT * 120 / k
    even = (WEIGHT / k**2 - odd * np.sinh(120 * k)) / np.cosh(120 * k)
    moment = even * np.cosh(30 * k) + odd * np.sinh(30 * k) - WEIGHT / k**2
    preload = f"{step}\n{card}\nETIP, 1, {320 / count:.6g}\n*END STEP\n"
    return Case(model, moment / SECTION, None, preload=preload, tolerance=0.06)


def as_a_rod(element):
    """First-order elements are too stiff in bending until they are many, so these only stretch."""
    model = c.solid(element, (12, 3, 3), ccx.ALUMINIUM.replace("0.3", "0.")) + "*BOUNDARY\nNALL, 2, 3\n"
    return Case(model, DENSITY * G * 90, np.sqrt(MODULUS / DENSITY) / 480, "x", tolerance=0.08)


def turned(kind, constants, orientation, model=c.solid):
    """The material is aluminium only along its second axis, which the orientation lays along the beam."""
    material = f"*MATERIAL, NAME=ALU\n*ELASTIC, TYPE={kind}\n{constants}\n*DENSITY\n{DENSITY}\n{orientation}"
    return Case(model(options=", ORIENTATION=O").replace(ccx.ALUMINIUM, material))


def equations(directions):
    inner = c.Part("C3D20", (4, 1, 1), (60, 10, 4))
    outer = c.Part("C3D20", (4, 1, 1), (60, 10, 4), (60, 0, 0), "F", 501)
    pairs = [(outer.ids[place], node) for place, node in inner.ids.items() if place in outer.ids]
    return "".join(f"*EQUATION\n2\n{a}, {d}, 1., {b}, {d}, -1.\n" for a, b in pairs for d in directions)


def tied_shells():
    inner = c.Part("S8R", (4, 1, 1), (60, 10, 0))
    outer = c.Part("S8R", (4, 1, 1), (60, 10, 0), (60, 0, 0), "F", 501)
    tie = "*SURFACE, NAME=L\n4, S4\n*SURFACE, NAME=R\n501, S6\n*TIE, NAME=T\nR, L\n*BOUNDARY\nEROOT, 1, 6\n"
    return inner.text + outer.text + ccx.ALUMINIUM + c.section("SHELL", data="4.\n") + tie


ENGINEERING = "20000., 70000., 20000., 0., 0., 0., 20000., 20000.,\n20000."
ORTHO = "20000., 0., 70000., 0., 0., 20000., 20000., 20000.,\n20000."
ANISO = "2e4, 0., 7e4, 0., 0., 2e4, 0., 0.,\n0., 2e4, 0., 0., 0., 0., 2e4, 0.,\n0., 0., 0., 0., 2e4"
ALONG = "*ORIENTATION, NAME=O\n0., 1., 0., -1., 0., 0.\n"
ROUND = "*ORIENTATION, NAME=O, SYSTEM=CYLINDRICAL\n60., 1e6, 0., 60., 1e6, 1.\n"
HEAT = "*EXPANSION, ZERO=20.\n2e-5\n*CONDUCTIVITY\n1.\n*SPECIFIC HEAT\n1.\n"
ONE = "*AMPLITUDE, NAME=ONE\n0., 1., 1e4, 1.\n"
SPREAD = "*NODE\n900, 120, 5, 2\n*ELEMENT, TYPE=DCOUP3D, ELSET=D\n950, 900\n*DISTRIBUTING COUPLING, ELSET=D\n"
PATCH = "*NSET, NSET=PATCH\n" + ccx.rows([node] for x in (112.5, 120) for node in c.Part("S8").at(x))
INERTIA = "*ELEMENT, TYPE=MASS, ELSET=J\n960, 901\n*MASS, ELSET=J\n0.01\n"
NO_POISSON = ccx.ALUMINIUM, ccx.ALUMINIUM.replace("0.3", "0.")

CASES = {
    **{element: as_a_rod(element) for element in ("C3D4", "C3D6", "C3D8")},
    **{element: Case(c.solid(element)) for element in ("C3D15", "C3D20", "C3D20R")},
    **{element: Case(c.solid(element, (24, 2, 1)), tolerance=0.05) for element in ("C3D10", "C3D10T")},
    "C3D8I": Case(c.solid("C3D8I", (12, 1, 1))),
    **{element: Case(c.shell(element, (12, 1, 1))) for element in ("S4", "S6", "S8", "S8R")},
    **{element: Case(c.beam(element, 12)) for element in ("B31", "B32", "B32R")},
    **{
        family + nodes: Case(c.plane(family + nodes, cells).replace(*NO_POISSON), axis="y", tolerance=0.07)
        for family in ("CPS", "CPE")
        for nodes, cells in {"4": (120, 2, 1), "6": (12, 1, 1), "8": (8, 1, 1), "8R": (8, 1, 1)}.items()
    },
    "offset shell": Case(c.shell("S8R", options=", OFFSET=0.5")),
    "nodal thickness": Case(c.shell("S8R", options=", NODAL THICKNESS", data="1.\n*NODAL THICKNESS\nNALL, 4.\n")),
    "composite": Case(c.shell("S8R", options=", COMPOSITE", data="2., , ALU\n" * 2).replace(", MATERIAL=ALU", "")),
    "offset beam": Case(c.beam("B32R", 12, "RECT, OFFSET1=0.5, OFFSET2=0.5")),
    "engineering constants": turned("ENGINEERING CONSTANTS", ENGINEERING, ALONG),
    "orthotropic": turned("ORTHO", ORTHO, ROUND),
    "orthotropic shell": turned("ORTHO", ORTHO, ALONG, lambda options: c.shell("S8", options=options)),
    "isotropic": Case(c.solid().replace("*ELASTIC", "*ELASTIC, TYPE=ISO")),
    "isotropic spelt out": Case(c.solid().replace("*ELASTIC", "*ELASTIC, TYPE=ISOTROPIC")),
    "orthotropic spelt out": turned("ORTHOTROPIC", ORTHO, ALONG),
    "anisotropic": turned("ANISO", ANISO, ALONG),
    # Neither the modes nor a sweep take notice of it.
    "damped": Case(c.solid(material=ccx.ALUMINIUM + "*DAMPING, ALPHA=10., BETA=1e-5\n")),
    # ccx crashes in a sweep of a plastic material.
    "plastic": Case(
        c.solid(material=ccx.ALUMINIUM + "*PLASTIC, HARDENING=ISOTROPIC\n200., 0.\n300., 0.1\n"), load=None
    ),
    "transform": Case(c.solid() + "*TRANSFORM, NSET=NALL, TYPE=R\n0., 1., 0., 0., 0., 1.\n"),
    "cylindrical transform": Case(c.solid() + "*TRANSFORM, NSET=EROOT, TYPE=C\n0., -5., -5., 1., -5., -5.\n"),
    "masses": with_mass(c.solid() + c.masses(TIP), 120, "ETIP", 8),
    "masses on a shell": with_mass(c.shell("S6") + c.masses(c.Part("S6").at(120)), 120, "ETIP", 3),
    "rigid body": with_mass(c.solid() + c.rigid_body() + c.masses([900]), 130),
    "moment of inertia": replace(
        with_mass(c.solid() + c.rigid_body() + c.masses([900]) + INERTIA, 130), frequency=None
    ),
    "rigid elements": with_mass(c.solid() + "*ELSET, ELSET=R\n8\n" + c.rigid_body("ELSET=R") + c.masses([900]), 130),
    "rigid body on a shell": with_mass(c.shell("S8") + PATCH + c.rigid_body("NSET=PATCH") + c.masses([900]), 130),
    "rigid support": Case(c.solid(held=c.rigid_body("NSET=EROOT") + "*BOUNDARY\n900, 1, 3\n901, 1, 3\n")),
    "kinematic": with_mass(c.solid() + c.coupling("KINEMATIC") + c.masses([900]), 130),
    "distributing": Case(c.solid() + c.coupling("DISTRIBUTING")),
    "distributing coupling": with_mass(c.solid() + SPREAD + ccx.rows([n, 1.0] for n in TIP) + c.masses([900]), 120),
    "SPRING1": with_spring("SPRING1", TIP[0], "3"),
    "SPRING2": with_spring("SPRING2", f"{TIP[0]}, 902", "3, 3"),
    "SPRINGA": with_spring("SPRINGA", f"{TIP[0]}, 902", ""),
    "spring on a shell": with_spring("SPRING1", c.Part("S8").at(120)[2], "3", c.shell("S8")),
    "equations": Case(c.halves() + equations((1, 2, 3))),
    "tie": Case(c.halves() + "*TIE, NAME=T, POSITION TOLERANCE=0.1, ADJUST=NO\nRIGHT, LEFT\n"),
    "tie of shells": Case(tied_shells()),
    "tied contact": Case(c.halves() + c.contact("TIED\n1e7", "1., 1e7"), load=None, preload=ccx.static("**", "")),
    "preload": in_tension(
        c.solid() + ONE, 8, "*STEP, INC=50, NAME=PULL\n*STATIC, SOLVER=SPOOLES", "*CLOAD, AMPLITUDE=ONE"
    ),
    "large preload": in_tension(c.shell("S6"), 3, "*STEP, NLGEOM\n*STATIC, DIRECT\n1., 1."),
    "pressure": Case(c.solid(), load=f"*DLOAD\nEALL, P2, {G * DENSITY * 4:.6g}"),
    "pressure on a surface": Case(
        c.solid() + "*SURFACE, NAME=TOP\nEALL, S2\n", load=f"*DSLOAD\nTOP, P, {G * DENSITY * 4:.6g}"
    ),
    "pressure on a shell": Case(c.shell("S8R"), load=f"*DLOAD\nEALL, P, {G * DENSITY * 4:.6g}"),
    "imaginary load": Case(c.solid() + ONE, load=c.gravity(options=", LOAD CASE=2, AMPLITUDE=ONE")),
    "supports again": Case(
        c.solid(),
        load="*BOUNDARY, OP=NEW\n*BOUNDARY, LOAD CASE=1\nEROOT, 1, 3, 0\n*CLOAD, LOAD CASE=1\n1, 3, 0.\n" + c.gravity(),
    ),
}


def at_30(model, stress, axis=0):
    return abs(stress[abs(ccx.places(model)[:, axis] - 30) < 1e-3, axis]).max()


@pytest.mark.solver
@pytest.mark.parametrize("name", CASES)
def test_against_beam_theory(tmp_path, name):
    case = CASES[name]
    path = ccx.solve(tmp_path, case.deck)
    model = ccx.read_modes(path, mesh=path.with_suffix(".inp"))
    assert not ccx.severe(model)
    assert at_30(model, ccx.built(model, case.axis, [1.0])[0]) == pytest.approx(case.stress, rel=case.tolerance)
    if case.frequency:
        assert model.response.frequency[0] == pytest.approx(case.frequency, rel=case.tolerance)
    if case.load is not None:
        sweep = ccx.read_sweep(path)
        assert not ccx.severe(sweep)
        built = abs(ccx.built(model, case.axis, sweep.response.frequency))
        assert abs(abs(np.asarray(sweep.response.tables[0])) - built).max() < 0.02 * built.max()


@pytest.mark.solver
@pytest.mark.parametrize("joint", [c.coupling("DISTRIBUTING"), c.coupling("KINEMATIC"), c.rigid_body()], ids="DKR")
def test_a_force_passes_through_a_reference_node(tmp_path, joint):
    sweep = ccx.read_sweep(ccx.solve(tmp_path, c.job(c.solid() + joint, "*CLOAD\n900, 3, 1.")), unit_load="1 N")
    assert sweep.warnings == []
    assert at_30(sweep, np.asarray(sweep.response.tables[0])[0]) == pytest.approx(100 / SECTION, rel=0.04)


RINGS = {
    f"CAX{nodes}": c.job(c.ring(f"CAX{nodes}", (2, 40, 1)).replace(*NO_POISSON), c.gravity("y"), count=30)
    for nodes in ("4", "6", "8", "8R")
}


@pytest.mark.solver
@pytest.mark.parametrize("element", RINGS)
def test_a_tube_carries_its_weight(tmp_path, element):
    path = ccx.solve(tmp_path, RINGS[element])
    model, sweep = ccx.read_modes(path), ccx.read_sweep(path)
    assert not ccx.severe(model) and not ccx.severe(sweep)
    assert model.response.frequency[0] == pytest.approx(np.sqrt(MODULUS / DENSITY) / 2400, rel=0.01)
    middle = ccx.places(model)[:, 1] == 300
    for stress in (ccx.built(model, "y", [1.0]), np.asarray(sweep.response.tables[0])):
        np.testing.assert_allclose(abs(stress[0, middle, 1]), DENSITY * G * 300, rtol=0.06)


HELD = "*BOUNDARY\nFTIP, 1, 3\n" + ONE
PRESS = "*STEP, NLGEOM\n*STATIC\n*BOUNDARY, AMPLITUDE=ONE\nFTIP, 1, 1, -0.02\n*END STEP\n"
SLIDING = c.job(c.halves() + equations([1]) + HELD, preload=PRESS)
STUCK = c.job(c.halves() + equations((1, 2, 3)) + HELD, preload=PRESS)
#: A bar that is held at both ends. Its Poisson's ratio is 0, so that all ways of stretching it give the same stress.
#: A stretch of 0.12 gives 2,800 N.
BAR = c.solid(material=NO_POISSON[1] + HEAT) + "*BOUNDARY\nETIP, 1, 1\n" + ONE
STRETCHED = c.job(BAR, c.gravity(), ccx.static("*BOUNDARY\nETIP, 1, 1, 0.12", ""))
BOLT = "*NODE\n900, 0, 0, 0\n*SURFACE, NAME=CUT\n4, S4\n*PRE-TENSION SECTION, SURFACE=CUT, NODE=900\n1., 0., 0.\n"
TIGHTEN, LOCK = ccx.static("*CLOAD\n900, 1, 2800.", ""), ccx.static("*BOUNDARY, FIXED\n900, 1, 1", "")
COOL = ccx.static("*TEMPERATURE, OP=NEW, AMPLITUDE=ONE\nNALL, -30.", "")
RAYLEIGH = f"*MODAL DAMPING, RAYLEIGH\n, , 0., {0.02 / (np.pi * 233):.4g}"
PLAIN = c.job(c.solid(), c.gravity())

#: Two decks that model the same thing in different ways.
TWINS = {
    "hard contact": (c.job(c.halves() + c.contact("HARD", options=", ADJUST=0.") + HELD, preload=PRESS), SLIDING),
    "linear contact": (c.job(c.halves() + c.contact("LINEAR\n1e7, 1.") + HELD, preload=PRESS), SLIDING),
    "exponential contact": (c.job(c.halves() + c.contact("EXPONENTIAL\n1e-4, 1.") + HELD, preload=PRESS), SLIDING),
    "friction": (c.job(c.halves() + c.contact("HARD", "0.3, 1e6") + HELD, preload=PRESS), STUCK),
    "bolt": (c.job(BAR + BOLT, c.gravity(), TIGHTEN + LOCK), STRETCHED),
    "cooled": (c.job(BAR + "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nNALL, 20.\n", c.gravity(), COOL), STRETCHED),
    "rayleigh": (PLAIN.replace("*MODAL DAMPING\n1, 100, 0.02", RAYLEIGH), PLAIN),
    "structural": (
        PLAIN.replace("*SOLID", "*DAMPING, STRUCTURAL=0.04\n*SOLID").replace("*MODAL DAMPING\n1, 100, 0.02\n", ""),
        PLAIN,
    ),
    "defaults spelt out": (
        PLAIN.replace("*FREQUENCY", "*FREQUENCY, SOLVER=SPOOLES")
        .replace("DYNAMICS", "DYNAMICS, HARMONIC=YES, SOLVER=SPOOLES")
        .replace("DAMPING", "DAMPING, MODAL=DIRECT"),
        PLAIN,
    ),
}


@pytest.mark.solver
@pytest.mark.parametrize("name", TWINS)
def test_against_another_way_to_model_it(tmp_path, name):
    answers = []
    for label, deck in zip("ab", TWINS[name], strict=True):
        path = ccx.solve(tmp_path, deck, label)
        model = ccx.read_modes(path, mesh=path.with_suffix(".inp"))
        # A tip that is held along x alone makes the bar exactly one half of a bar that is clamped at both ends.
        is_guided = "ETIP, 1, 1\n" in deck
        assert list(ccx.severe(model)) == ["symmetry-plane"] * is_guided
        answers.append([model.response.frequency[0], abs(ccx.built(model, "z", [1.0])).max()])
        if "STEADY" in deck:
            sweep = ccx.read_sweep(path)
            assert not ccx.severe(sweep)
            answers[-1].append(abs(np.asarray(sweep.response.tables[0])).max())
    np.testing.assert_allclose(*answers, rtol=0.02)


@pytest.mark.slow
def test_every_entry_of_the_table_has_a_deck(tmp_path):
    decks = [*(case.deck for case in CASES.values()), *RINGS.values(), *(deck for deck, _ in TWINS.values())]
    (tmp_path / "all.inp").write_text("".join(decks))
    cards = read_cards(tmp_path / "all.inp")[0]
    assert {card.parameters["TYPE"] for card in cards if card.keyword == "*ELEMENT"} == verified.ELEMENTS
    settings = {card.keyword for card in cards}
    for card in cards:
        for name, value in card.parameters.items():
            settings |= {f"{card.keyword} {name}", f"{card.keyword} {name}={value}"}
    wanted = set(verified.KEYWORDS)
    for keyword, patterns in verified.KEYWORDS.items():
        for name, equals, values in (pattern.partition("=") for pattern in patterns.split()):
            wanted |= {f"{keyword} {name}{equals}{value}" for value in re.sub("[()]", "", values).split("|")}
    assert not wanted - settings
