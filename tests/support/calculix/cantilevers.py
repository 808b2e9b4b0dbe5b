"""One aluminium cantilever, 120 by 10 by 4 along x, in each of ccx's element types, and what beam theory gives."""

import itertools

import numpy as np

from fe_fatigue.mesh.cell_types import CELL_TYPES

from .ccx import ALUMINIUM, BINARY_OUTPUT, modes, rows, sweep

#: In mm-t-s: gravity, the constants of aluminium, and the point mass that some decks add.
G = 9806.65
MODULUS = 70000.0
DENSITY = 2.7e-9
MASS = 2e-5
#: The corners of a brick, in half cells, so that midside nodes also fall on whole numbers.
BRICK = np.array([(0, 0, 0), (2, 0, 0), (2, 2, 0), (0, 2, 0), (0, 0, 2), (2, 0, 2), (2, 2, 2), (0, 2, 2)])
#: The corners of a brick that make each kind of cell.
CUTS = {
    "hexahedron": [range(8)],
    "wedge": [(0, 1, 2, 4, 5, 6), (0, 2, 3, 4, 6, 7)],
    "tetra": [(0, 1, 2, 6), (0, 2, 3, 6), (0, 3, 7, 6), (0, 7, 4, 6), (0, 4, 5, 6), (0, 5, 1, 6)],
    "quad": [range(4)],
    "triangle": [(0, 1, 2), (0, 2, 3)],
    "line": [(0, 1)],
}
SOLIDS = {4: "tetra", 10: "tetra10", 6: "wedge", 15: "wedge15", 8: "hexahedron", 20: "hexahedron20"}
FACES = {3: "triangle", 6: "triangle6", 4: "quad", 8: "quad8"}


def cell_of(element):
    digits = element.rstrip("RIT")
    if element.startswith("C3D"):
        return SOLIDS[int(digits[3:])]
    if element[0] in "BT":
        return "line3" if digits in ("B32", "T3D3") else "line"
    return FACES[int(digits[-1])]


class Part:
    """A box of elements in the set ``name``, with the node sets nameROOT and nameTIP at its ends along x."""

    def __init__(self, element, cells=(8, 1, 1), size=(120, 10, 4), start=(0, 0, 0), name="E", first=1):
        cell = cell_of(element)
        kind = CELL_TYPES[cell]
        self.first = first
        self.ids = {}  # The node ids, by their coordinates.
        self.elements = []
        for place in itertools.product(*map(range, cells)):
            for cut in CUTS[cell.rstrip("0123456789")]:
                corners = BRICK[list(cut)] + 2 * np.array(place)
                steps = [*corners, *(corners[list(edge)].mean(axis=0) for edge in kind.midside_edges)]
                steps = [steps[k] for k in (0, 2, 1)] if cell == "line3" else steps
                places = np.array(start) + np.array(steps) * size / (2 * np.array(cells))
                nodes = [self.ids.setdefault(tuple(p), first + len(self.ids)) for p in places.round(6).tolist()]
                self.elements.append([first + len(self.elements), *nodes])
        self.text = "*NODE, NSET=NALL\n" + rows([node, *place] for place, node in self.ids.items())
        self.text += f"*ELEMENT, TYPE={element}, ELSET={name}\n"
        self.text += rows(part for row in self.elements for part in (row[:16], row[16:]) if part)
        for end, x in (("ROOT", start[0]), ("TIP", start[0] + size[0])):
            self.text += f"*NSET, NSET={name}{end}\n" + rows([node] for node in self.at(x))
        self.text += f"*ELSET, ELSET=EALL\n{name}\n"

    def at(self, x):
        """The ids of the nodes in the cross-section at ``x``."""
        return [node for place, node in self.ids.items() if place[0] == x]


def section(kind="SOLID", options="", data="", elements="EALL"):
    return f"*{kind} SECTION, ELSET={elements}, MATERIAL=ALU{options}\n{data}"


def solid(element="C3D20", cells=(8, 1, 1), material=ALUMINIUM, options="", held="*BOUNDARY\nEROOT, 1, 3\n"):
    return Part(element, cells).text + material + section(options=options) + held


def shell(element, cells=(8, 1, 1), options="", data="4.\n"):
    return Part(element, cells).text + ALUMINIUM + section("SHELL", options, data) + "*BOUNDARY\nEROOT, 1, 6\n"


def beam(element, cells=8, shape="RECT", sizes="10., 4."):
    text = Part(element, (cells, 1, 1)).text + ALUMINIUM
    return text + section("BEAM", f", SECTION={shape}", f"{sizes}\n0., 1., 0.\n") + "*BOUNDARY\nEROOT, 1, 6\n"


def plane(element, cells=(8, 1, 1)):
    """The cantilever in plane elements. It is 4 deep along y, and bends that way."""
    return Part(element, cells, (120, 4, 0)).text + ALUMINIUM + section(data="10.\n") + "*BOUNDARY\nEROOT, 1, 2\n"


def halves(element="C3D20"):
    """Two parts that meet at x = 60, in the surfaces LEFT and RIGHT, with nothing to join them."""
    inner = Part(element, (4, 1, 1), (60, 10, 4))
    outer = Part(element, (4, 1, 1), (60, 10, 4), (60, 0, 0), "F", 501)
    faces = "*SURFACE, NAME=LEFT\n4, S4\n*SURFACE, NAME=RIGHT\n501, S6\n"
    return inner.text + outer.text + faces + ALUMINIUM + section() + "*BOUNDARY\nEROOT, 1, 3\n"


def ring(element, cells=(2, 12, 1)):
    """A tube about y, 600 long, with a mean radius of 100 and a wall of 2, that stands on the nodes FOOT."""
    part = Part(element, cells, (2, 600, 0), (99, 0, 0))
    foot = rows([node] for place, node in part.ids.items() if place[1] == 0)
    return f"{part.text}*NSET, NSET=FOOT\n{foot}{ALUMINIUM}{section()}*BOUNDARY\nFOOT, 2, 2\n"


def masses(nodes, total=MASS):
    elements = rows([900 + k, node] for k, node in enumerate(nodes))
    return f"*ELEMENT, TYPE=MASS, ELSET=M\n{elements}*MASS, ELSET=M\n{total / len(nodes):.6g}\n"


def coupling(kind, face="8, S4"):
    """A coupling from the tip's face to the node 900, which lies 10 beyond it."""
    surface = f"*NODE\n900, 130, 5, 2\n*SURFACE, NAME=END\n{face}\n"
    return f"{surface}*COUPLING, REF NODE=900, SURFACE=END, CONSTRAINT NAME=C\n*{kind}\n1, 3\n"


def rigid_body(members="NSET=ETIP"):
    return f"*NODE\n900, 130, 5, 2\n901, 130, 5, 2\n*RIGID BODY, {members}, REF NODE=900, ROT NODE=901\n"


def contact(law, friction="", options=""):
    """A contact pair between the two ``halves``."""
    behaviour = f"*SURFACE INTERACTION, NAME=I\n*SURFACE BEHAVIOR, PRESSURE-OVERCLOSURE={law}\n"
    pair = f"*CONTACT PAIR, INTERACTION=I, TYPE=SURFACE TO SURFACE{options}\nRIGHT, LEFT\n"
    return behaviour + (friction and f"*FRICTION\n{friction}\n") + pair


def gravity(axis="z", options=", OP=NEW"):
    """The GRAV load that is equivalent to 1 g of base motion along the axis."""
    return f"*DLOAD{options}\nEALL, GRAV, {G}, " + ", ".join("-1." if a == axis else "0." for a in "xyz")


def job(model, load=None, preload="", count=12, band="1., 300., 3, 1."):
    """A deck with a modal step and, given a ``load``, a harmonic step. Both start from any ``preload`` steps."""
    steps = modes(count, BINARY_OUTPUT) + (sweep(load, band, BINARY_OUTPUT) if load else "")
    return model + preload + (steps.replace("*STEP\n", "*STEP, PERTURBATION\n") if preload else steps)


def weight_stress(mass=0.0, mass_x=120.0, area=40.0, modulus=10 * 4**2 / 6):
    """The bending stress at x = 30 under 1 g, with a point ``mass``; ``modulus`` is the section's."""
    return G * (DENSITY * area * 90**2 / 2 + mass * (mass_x - 30)) / modulus


def first_frequency(mass=0.0, mass_x=120.0, area=40.0, inertia=10 * 4**3 / 12):
    """The first natural frequency by Dunkerley's rule, with a ``mass`` on a rigid arm from the tip to ``mass_x``."""
    beam_mass_term = DENSITY * area * 120**4 / 1.8751**4
    return np.sqrt(MODULUS * inertia / (beam_mass_term + mass * (mass_x**3 - (mass_x - 120) ** 3) / 3)) / (2 * np.pi)
