"""A mesh with one cell of each type, whose sizes are known, and models and results on it."""

import numpy as np

import fe_fatigue as ff

_SQUARE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]
_TRIANGLE = [(0, 0, 0), (1, 0, 0), (0, 1, 0)]
_CUBE = _SQUARE + [(x, y, 1) for x, y, _ in _SQUARE]
_WEDGE = _TRIANGLE + [(x, y, 1) for x, y, _ in _TRIANGLE]
_TETRA = [*_TRIANGLE, (0, 0, 1)]
_PYRAMID = [*_SQUARE, (0.5, 0.5, 1)]
_CUBE_EDGES = "01 12 23 30 45 56 67 74 04 15 26 37"

#: For each type of cell: its corners, its further nodes, and its length, area or volume. A further node is written as
#: two digits, which are the corners that it lies midway between.
SHAPES = {
    "vertex": (_SQUARE[:1], "", 0),
    "line": (_SQUARE[:2], "", 1),
    "line3": (_SQUARE[:2], "01", 1),
    "triangle": (_TRIANGLE, "", 1 / 2),
    "triangle6": (_TRIANGLE, "01 12 20", 1 / 2),
    "quad": (_SQUARE, "", 1),
    "quad8": (_SQUARE, "01 12 23 30", 1),
    "quad9": (_SQUARE, "01 12 23 30 02", 1),
    "tetra": (_TETRA, "", 1 / 6),
    "tetra10": (_TETRA, "01 12 20 03 13 23", 1 / 6),
    "pyramid": (_PYRAMID, "", 1 / 3),
    "pyramid13": (_PYRAMID, "01 12 23 30 04 14 24 34", 1 / 3),
    "wedge": (_WEDGE, "", 1 / 2),
    "wedge15": (_WEDGE, "01 12 20 34 45 53 03 14 25", 1 / 2),
    "hexahedron": (_CUBE, "", 1),
    "hexahedron20": (_CUBE, _CUBE_EDGES, 1),
    "hexahedron27": (_CUBE, _CUBE_EDGES + " 07 16 05 36 02 46 06", 1),
}


def nodes_of(name):
    """The coordinates ``[node, xyz]`` of the cell of this type."""
    corner_list, corner_pairs, _ = SHAPES[name]
    corners = np.array(corner_list, float)
    further_nodes = [corners[[int(first), int(second)]].mean(axis=0) for first, second in corner_pairs.split()]
    return np.array([*corners, *further_nodes])


def zoo(names=tuple(SHAPES)):
    """A mesh of one cell of each named type, in a row. Node ids are 1001, 1004, ... and element ids 10, 20, ..."""
    cell_nodes = [nodes_of(name) + np.array([2 * k, 0, 0]) for k, name in enumerate(names)]
    starts = np.cumsum([0, *map(len, cell_nodes)])
    cells = [
        ff.CellBlock(name, [np.arange(starts[k], starts[k + 1])], [10 * k + 10], material_id=[k % 3])
        for k, name in enumerate(names)
    ]
    sets = {"element_sets": {"a/b é": [10, 20], "none": []}, "node_sets": {"first": [1001]}}
    return ff.Mesh(np.concatenate(cell_nodes), cells, 1001 + 3 * np.arange(starts[-1]), **sets)


def ramp(*shape, dtype=np.float32):
    """An array of this shape whose values all differ, and are exact in single precision."""
    values = np.arange(1, np.prod(shape) + 1).reshape(shape) / 4
    if np.dtype(dtype).kind == "c":
        values = values * (1 - 0.5j)
    return values.astype(dtype)


def responses(points):
    """One response of each kind and shape, by name, with this number of points."""
    frequency = [20.0, 80.0, 300.0]
    common = {"stress_unit": "MPa"}
    driven = {"unit_load": {"z": "1 g", "tip": "2 N"}, "channels": ["z", "tip"], **common}
    return {
        "sweep": ff.FrequencyResponse(
            frequency, ramp(2, 3, points, 6, dtype=np.complex64), natural_frequency=[75.0], **driven
        ),
        "modes": ff.ModalResponse(
            frequency,
            ramp(3, points, 6),
            ramp(2, 3),
            damping=[0.01, 0.02, 0.03],
            static_stress=-ramp(2, points, 6),
            mass_fraction=[0.9, np.nan],
            **driven,
        ),
        "psd": ff.StressPSD(frequency, ramp(3, points, dtype=np.float64), **common),
        "auto-spectra": ff.StressPSD(frequency, ramp(3, points, 3), **common),
        "matrix": ff.StressPSD(frequency, ramp(3, points, 3, 3, dtype=np.complex128), **common),
        "static": ff.StaticResponse(ramp(2, points, 1), channels=["preload", "weight"], **common),
    }


def result(mesh=None, points=None, events=("launch", "road"), **changes):
    """A made-up result with every field, by default at all nodes of the ``zoo``. The ``changes`` replace fields."""
    mesh = mesh or zoo()
    points = points or ff.StressPoints(node_id=mesh.node_id)
    values = ramp(len(points), dtype=np.float64)
    alternating = np.arange(len(points)) % 2
    fields = {
        "points": points,
        "mesh": mesh,
        "stress_unit": "MPa",
        "damage": values * 1e-3,
        "life": 6e4 / values,
        "rms_stress": values + 1,
        "zero_crossing_rate": values + 2,
        "irregularity": 1 / (1 + values),
        "status": (alternating * 8).astype(np.uint8),
        "worst_event": alternating.astype(np.int32),
        "by_method": {"dirlik": values * 1e-3, "narrowband": values * 2e-3},
        "by_event": {name: values * (k + 1) for k, name in enumerate(events)},
        "plane_normal": np.tile([0.6, 0.0, -0.8], (len(points), 1)),
        "load_factor": values + 3,
        "warnings": ["Mind the ½ sweep."],
        "record": {"method": ["dirlik", "narrowband"], "duration": 60.0},
    }
    return ff.Result(**fields | changes)
