"""Assess a welded steel bracket on two meshes: by its raw stress, and at its weld toes. It needs ccx on the PATH."""

import itertools
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import fe_fatigue as ff

# In mm. The base runs along x, with its top at z = 0. The upright stands on it at x = 0. Both are WIDTH wide along y.
WALL = 6.0
WELD_LEG = 4.0
HALF_SPAN = 50.0
HEIGHT = 150.0
WIDTH = 24.0

# The nodes of a C3D20R element within its 3 x 3 x 3 patch of a grid, in CalculiX's order.
CORNERS = [(0, 0), (2, 0), (2, 2), (0, 2)]
MIDSIDES = [(1, 0), (2, 1), (1, 2), (0, 1)]
LAYERS = [(CORNERS, 0), (CORNERS, 2), (MIDSIDES, 0), (MIDSIDES, 2), (CORNERS, 1)]
BRICK = [(i, j, k) for layer, k in LAYERS for i, j in layer]


def node_positions(stations, element_counts):
    """The positions of the corner and midside nodes along a line, with so many elements between each two stations."""
    station_indices = 2 * np.cumsum([0, *element_counts])
    return np.interp(np.arange(station_indices[-1] + 1), station_indices, stations)


def cross_section(n):
    """The bracket's side view as five grids of points x + iz. There are n elements to a wall thickness at the toes."""
    toe_x = WALL / 2 + WELD_LEG
    outer_x = node_positions([toe_x, toe_x + 2 * WALL, HALF_SPAN], [2 * n, 3])[:, None]
    across = node_positions([-1, 1], [n])[:, None]
    base_z = node_positions([-WALL, 0], [2])
    weld_z = node_positions([0, WELD_LEG], [n])
    upright_z = node_positions([WELD_LEG, WELD_LEG + 2 * WALL, HEIGHT], [2 * n, 6])

    left_base = -outer_x[::-1] + 1j * base_z
    middle_base = toe_x * across + 1j * base_z
    right_base = outer_x + 1j * base_z
    welds = across * (toe_x - weld_z) + 1j * weld_z  # A trapezium: both fillet welds, and the upright between them.
    upright = across * WALL / 2 + 1j * upright_z
    return [left_base, middle_base, right_base, welds, upright]


def mesh(n):
    """Extrude the cross-section by two bricks. Returns the node ids by their (x, y, z), and each brick's node ids."""
    y = node_positions([0, WIDTH], [2])
    node_ids = {}
    cells = []
    for grid in cross_section(n):
        # Rounding lets neighbouring grids share their nodes, and adding 0 turns -0.0 into 0.0.
        points = grid.round(6) + 0
        first_indices = [range(0, size - 1, 2) for size in (points.shape[0], len(y), points.shape[1])]
        for i, j, k in itertools.product(*first_indices):
            cell = []
            for di, dj, dk in BRICK:
                point = points[i + di, k + dk]
                xyz = (point.real, y[j + dj], point.imag)
                cell.append(node_ids.setdefault(xyz, len(node_ids) + 1))
            cells.append(cell)
    return node_ids, cells


def element_lines(number, cell):
    """An element's number and nodes on two lines, since CalculiX takes at most 16 entries on one."""
    entries = [str(entry) for entry in (number, *cell)]
    return ", ".join(entries[:16]) + ",\n" + ", ".join(entries[16:])


def deck(n):
    """The CalculiX input for six modes of an upright, welded to a base that is held at both ends."""
    node_ids, cells = mesh(n)
    return "\n".join(
        [
            "*NODE",
            *(f"{node}, {x}, {y}, {z}" for (x, y, z), node in node_ids.items()),
            "*ELEMENT, TYPE=C3D20R, ELSET=BRACKET",
            *(element_lines(number, cell) for number, cell in enumerate(cells, 1)),
            "*MATERIAL, NAME=STEEL\n*ELASTIC\n210000., 0.3\n*DENSITY\n7.85e-9",
            "*SOLID SECTION, ELSET=BRACKET, MATERIAL=STEEL\n*BOUNDARY",
            *(f"{node}, 1, 3" for (x, _, _), node in node_ids.items() if abs(x) == HALF_SPAN),
            "*STEP\n*FREQUENCY\n6\n*NODE OUTPUT\nU\n*ELEMENT OUTPUT\nS\n*END STEP\n",
        ]
    )


test = ff.Event({"x": ff.PSD.standard("navmat-p9492")}, duration="1 h")
steel = ff.Material(ff.Basquin(k=5, C=2e6 * 160**5, unit="MPa", measure="range"), name="Parent metal")
materials = {ff.Region(weld_toes=True): ff.Material.weld("IIW FAT 100"), ff.Region(): steel}
raw_results = []
toe_results = []

for elements_per_wall in (3, 6):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "bracket.inp").write_text(deck(elements_per_wall), encoding="utf-8")
        subprocess.run(["ccx", "bracket"], cwd=folder, check=True, capture_output=True)
        model = ff.read(Path(folder, "bracket.frd"), units="mm-t-s", damping=0.02)
        raw_results.append(ff.analyze(model, [test], steel))
        toe_results.append(ff.analyze(model.weld_toes(parent=True), [test], materials))

# Compare the worst hot spot on the coarse mesh with the same spot on the fine one.
for name, results in {"Raw stress": raw_results, "Structural stress at the toes": toe_results}.items():
    match = ff.compare(*results).spots[0]
    print(f"{name}: {match.before.rms_stress:.1f}, then {match.after.rms_stress:.1f} MPa RMS: {match.verdict}")
    print(f"  damage {match.after.damage:.3g}", *results[-1].warnings, sep="\n  ")
toe_results[-1].write("welded_bracket.vtu")
