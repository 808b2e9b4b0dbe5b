"""Half models that ccx solves here, recognised from the deck, the mode shapes and the reactions."""

import pytest
from support.calculix import cantilevers as c
from support.calculix import ccx, parts

pytestmark = pytest.mark.solver

WITH_FORCES = "*NODE FILE\nU, RF\n*EL FILE\nS\n"
EXPANDED = "*NODE FILE, OUTPUT=3D\nU\n*EL FILE, OUTPUT=3D\nS\n"
STRESS_ONLY = "*EL FILE\nS\n"


def node_set(name, part, is_member):
    return f"*NSET, NSET={name}\n" + ccx.rows([node] for place, node in part.ids.items() if is_member(*place))


def half_of(element):
    """The cantilever, cut at y = 0."""
    cut = node_set("CUT", c.Part(element), lambda x, y, z: y == 0)
    if element.startswith("S"):
        return c.shell(element) + cut + "*BOUNDARY\nCUT, 2\nCUT, 4\nCUT, 6\n"
    return c.solid(element) + cut + "*BOUNDARY\nCUT, 2\n"


def symmetry_finding(path, has_deck):
    if not has_deck:
        path.with_suffix(".inp").unlink()
    return ccx.severe(ccx.read_modes(path)).get("symmetry-plane", "")


@pytest.mark.parametrize(
    ("element", "output", "has_deck"),
    [
        ("C3D20", ccx.TEXT_OUTPUT, True),
        ("C3D20", ccx.TEXT_OUTPUT, False),
        ("C3D20", WITH_FORCES, True),
        ("C3D20", WITH_FORCES, False),
        ("C3D20", STRESS_ONLY, True),
        ("S8", ccx.TEXT_OUTPUT, True),
        ("S8", WITH_FORCES, True),
        ("S8", ccx.TEXT_OUTPUT, False),
    ],
)
def test_a_half_model_is_named(tmp_path, element, output, has_deck):
    path = ccx.solve(tmp_path, half_of(element) + ccx.modes(4, output))
    assert "base motion along y is wrong" in symmetry_finding(path, has_deck)


def test_supports_in_local_frames_are_taken_from_the_shapes(tmp_path):
    """The nodes' first axis is the global y."""
    cut = node_set("CUT", c.Part("C3D20"), lambda x, y, z: y == 0 and x > 0)
    deck = c.solid() + cut + "*TRANSFORM, NSET=CUT\n0, 1, 0, 0, 0, 1\n*BOUNDARY\nCUT, 1\n"
    assert "along y is wrong" in symmetry_finding(ccx.solve(tmp_path, deck + ccx.modes()), has_deck=True)


def sound_models():
    part = c.Part("C3D20")
    bolts = node_set("BOLTS", part, lambda x, y, z: x == 0 and y != 5)
    roller = node_set("ROLLER", part, lambda x, y, z: x == 120 and z == 0)
    return {
        "a bolted base on a frictionless face": c.solid(held=bolts + "*BOUNDARY\nEROOT, 1\nBOLTS, 1, 3\n"),
        "a roller": c.solid() + roller + "*BOUNDARY\nROLLER, 3\n",
        "solids in plane strain": c.solid() + "*BOUNDARY\nNALL, 2\n",
        "plane strain": c.plane("CPE8"),
        "axisymmetric": c.ring("CAX8"),
    }


@pytest.mark.parametrize("has_deck", [True, False])
@pytest.mark.parametrize("name", sound_models())
def test_other_sliding_supports_make_no_half_model(tmp_path, name, has_deck):
    assert not symmetry_finding(ccx.solve(tmp_path, sound_models()[name] + ccx.modes(4, EXPANDED)), has_deck)


def test_a_bracket_that_is_bolted_onto_a_frictionless_face_gets_only_a_note(tmp_path):
    """Its base slides in the higher modes, as a plane of symmetry would."""
    base = parts.box(parts.steps(0, 1, 3, 5, 43), parts.steps(0, 1, 3))
    upright = parts.box(parts.steps(0, 1, 3), parts.steps(3, 5, 43))
    mesh = parts.meshed(parts.extruded([base, upright], parts.steps(0, 3, 24)), "C3D20R")
    face = parts.node_set("FACE", parts.ids(mesh, lambda x, y, z: z == 0)) + "*BOUNDARY\nFACE, 3\n"

    def at_bolts(x, y, z):
        return (abs(x - 27) < 0.1) & (abs(abs(y - 12) - 4) < 0.1)

    model = ccx.read_modes(ccx.solve(tmp_path, parts.deck(mesh, "C3D20R", at_bolts, face, count=8)))
    (finding,) = (finding for finding in model.warnings if finding.code == "symmetry-plane")
    assert not finding.severe and "bolted base" in finding
