"""A small Nastran model, and the entries of its result tables as the solvers' manuals lay them out."""

from dataclasses import dataclass

import numpy as np

# Type code: card, corners, and whether its entries list the corners.
TYPES = {
    1: ("CROD", 2, False),
    2: ("CBEAM", 2, False),
    33: ("CQUAD4", 4, False),
    34: ("CBAR", 2, False),
    39: ("CTETRA", 4, True),
    64: ("CQUAD8", 4, True),
    67: ("CHEXA", 8, True),
    68: ("CPENTA", 6, True),
    74: ("CTRIA3", 3, False),
    75: ("CTRIA6", 3, True),
    144: ("CQUAD4", 4, True),
    255: ("CPYRAM", 5, True),
}
SOLIDS = (39, 67, 68, 255)
SHELLS = (33, 64, 74, 75, 144)

CUBE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
NODES = {i + 1: xyz for i, xyz in enumerate(CUBE)}
ELEMENTS = {
    1: {11: [1, 7]},
    2: {21: [1, 2], 22: [2, 3]},
    34: {31: [1, 5], 32: [2, 6]},
    39: {41: [1, 2, 4, 5], 42: [2, 3, 4, 7]},
    67: {51: [1, 2, 3, 4, 5, 6, 7, 8]},
    68: {61: [1, 2, 4, 5, 6, 8]},
    74: {71: [5, 6, 7], 72: [5, 7, 8], 73: [1, 2, 6]},
    144: {81: [1, 2, 3, 4], 82: [1, 2, 6, 5]},
    255: {91: [1, 2, 3, 4, 7]},
}


@dataclass
class ElementGroup:
    """Elements of one type, with ``stress[step, element, place, component]`` in six components.

    A shell has two places (its fibres) at each position. A bar has eight, which hold bending, and a ninth for
    the axial stress. A beam has four at each end, and four at mid-length. Solids name the frame ``system``.
    """

    code: int
    ids: np.ndarray
    nodes: np.ndarray
    stress: np.ndarray
    system: int = 0

    @property
    def positions(self):
        """``[element, position]``: 0 for the centre, then the corners where they are listed."""
        _, corners, lists_corners = TYPES[self.code]
        return np.column_stack([0 * self.ids, self.nodes[:, : corners * lists_corners]])


def group(code, elements, steps, form, seed=0):
    """Random stress on ``elements``, a mapping from id to nodes."""
    _, corners, lists_corners = TYPES[code]
    places = {1: 1, 2: 12, 34: 9}.get(code, (1 + corners * lists_corners) * (2 if code in SHELLS else 1))
    real, imaginary = np.random.default_rng([seed, code]).normal(size=(2, steps, len(elements), places, 6))
    stress = {"real": real, "psd": real**2, "complex": real + 1j * imaginary}[form]
    present = range(6) if code in SOLIDS else [0, 1, 3] if code in SHELLS else [0, 3] if code == 1 else [0]
    stress = stress * np.isin(range(6), present)
    return ElementGroup(code, np.array(list(elements)), np.array(list(elements.values())), stress)


def sample(steps, form, codes=tuple(ELEMENTS), seed=0):
    """A group with random stress for each of these element types of the model."""
    return [group(code, ELEMENTS[code], steps, form, seed) for code in codes]


def expected(groups, form):
    """``stress[step, component]`` by (element, node, layer), as a reader that has the mesh should give it."""
    points = {}
    for element_group in groups:
        for i, (element, nodes) in enumerate(zip(element_group.ids, element_group.nodes, strict=True)):
            stress = element_group.stress[:, i]
            if element_group.code in (2, 34):
                places = [(node, layer) for node in nodes for layer in range(4)]
                places += (
                    [(0, 4 + layer) for layer in range(4)] if element_group.code == 2 else [(0, 8)] * (form == "psd")
                )
                if element_group.code == 34 and form != "psd":
                    stress = stress + stress[:, 8:]
            else:
                places = [
                    (node, k) for node in element_group.positions[i] for k in range(1 + (element_group.code in SHELLS))
                ]
            points |= {(element, *place): stress[:, k] for k, place in enumerate(places)}
    return points


def assert_stress(model, points, table=0, rtol=2e-6):
    """The model has just these points, with this stress."""
    keys = list(zip(model.points.element_id, model.points.node_id, model.points.layer, strict=True))
    assert sorted(keys) == sorted(points)
    actual = np.asarray(model.response.tables[table])
    wanted = np.stack([points[key] for key in keys], axis=1)
    wanted = wanted[..., [0, 1, 3]] if actual.shape[2] == 3 else wanted
    np.testing.assert_allclose(actual, wanted, rtol=0, atol=rtol * np.abs(wanted).max())


def entries(element_group, step, form, *, polar=False, von_mises=False):
    """The words of a group's entries after the id. Each is a number, a text or an array over the elements."""
    stress = element_group.stress[step]
    pair = (np.abs(stress), np.degrees(np.angle(stress)) % 360) if polar else (stress.real, stress.imag)
    parts = pair if form == "complex" else pair[:1]
    junk = 77.0  # This fills the words that a reader must not use.
    extra = [junk] * von_mises

    def values_at(places, components):  # all real parts, then all imaginary ones
        return [part[:, place, c] for part in parts for place in places for c in components]

    words = []
    if element_group.code in SOLIDS:
        words += [element_group.system, "GRID", len(element_group.positions.T) - 1]
        for k, node in enumerate(element_group.positions.T):
            if form == "real":
                xx, yy, zz, xy, yz, zx = values_at([k], range(6))
                words += [node, xx, xy, *[junk] * 6, yy, yz, *[junk] * 4, zz, zx, *[junk] * 4]
            else:
                words += [node, *values_at([k], range(6)), *extra]
    elif element_group.code in SHELLS:
        lists_corners = TYPES[element_group.code][2]
        words += ["CEN/"] * lists_corners
        for k, node in enumerate(element_group.positions.T):
            words += [node if k else 4] * lists_corners
            for fibre, distance in enumerate((-0.5, 0.5)):
                words += [distance, *(word for c in (0, 1, 3) for word in values_at([2 * k + fibre], [c]))]
                words += [junk] * 4 if form == "real" else extra
    elif element_group.code == 1:
        words += [word for c in (0, 3) for word in [*values_at([0], [c]), *[junk] * (form == "real")]]
    elif element_group.code == 34:
        margins = [junk] * 3 * (form == "real")
        words += [*values_at([0, 1, 2, 3, 8], [0]), *margins, *values_at(range(4, 8), [0]), *margins]
    else:
        margins = [junk] * 4 * (form == "real")
        words += [element_group.nodes[:, 0], 0.0, *values_at(range(4), [0]), *margins]
        words += [0, 0.5, *values_at(range(8, 12), [0]), *margins]
        words += [0, *[0.0] * (len(words) // 2 - 1)] * 8
        words += [element_group.nodes[:, 1], 1.0, *values_at(range(4, 8), [0]), *margins]
    return words


def deck_text(nodes=NODES, elements=ELEMENTS, case="", bulk=""):
    """A free-field deck. An element's property is 100 + its type code, of material 7 for shells, else 5."""
    lines = [f"GRID,{i},,{x:.9e},{y:.9e},{z:.9e}" for i, (x, y, z) in nodes.items()]
    for code, nodes_by_element in elements.items():
        for element, corners in nodes_by_element.items():
            fields = [str(n or "") for n in [element, 100 + code, *corners]]
            lines.append(
                TYPES[code][0] + "\n".join(",".join(["", *fields[i : i + 8]]) for i in range(0, len(fields), 8))
            )
        card = "PSOLID" if code in SOLIDS else "PSHELL" if code in SHELLS else "P" + TYPES[code][0][1:]
        lines.append(f"{card},{100 + code},{7 if code in SHELLS else 5}")
    return "\n".join(["SOL 111", "CEND", case, "BEGIN BULK", *lines, bulk, "ENDDATA", ""])
