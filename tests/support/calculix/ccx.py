"""Small CalculiX decks, and the solver itself where it is installed."""

import subprocess

import numpy as np

import fe_fatigue as ff

MATERIAL = "*MATERIAL, NAME=ALU\n*ELASTIC\n{0}, 0.3\n*DENSITY\n{1}\n"
ALUMINIUM = MATERIAL.format(70000.0, 2.7e-9)
TEXT_OUTPUT = "*NODE FILE\nU\n*EL FILE\nS\n"
BINARY_OUTPUT = "*NODE OUTPUT\nU\n*ELEMENT OUTPUT\nS\n"


def rows(table):
    return "".join(", ".join(map(str, row)) + "\n" for row in table)


def bar(material=ALUMINIUM, cells=6, fixed=True, element="C3D8"):
    """A cantilever along x, 120 by 10 by 4, with the sets ROOT and TIP (nodes) and INNER (elements)."""
    corners = [(0, 0), (10, 0), (10, 4), (0, 4)]
    nodes = [(4 * i + k + 1, 120 * i / cells, *corners[k]) for i in range(cells + 1) for k in range(4)]
    elements = [(i + 1, *range(4 * i + 1, 4 * i + 9)) for i in range(cells)]
    return (
        f"*NODE, NSET=NALL\n{rows(nodes)}*ELEMENT, TYPE={element}, ELSET=EALL\n{rows(elements)}"
        f"*NSET, NSET=ROOT, GENERATE\n1, 4\n*NSET, NSET=TIP\n{rows([4 * cells + np.arange(1, 5)])}"
        f"*ELSET, ELSET=INNER\n1, 2\n{material}*SOLID SECTION, ELSET=EALL, MATERIAL=ALU\n"
        + "*BOUNDARY\nROOT, 1, 3\n"
        * fixed
    )


def strip(cells=6):
    """The same cantilever as S4 shells."""
    nodes = [(2 * i + k + 1, 120 * i / cells, 10 * k, 0) for i in range(cells + 1) for k in range(2)]
    elements = [(i + 1, 2 * i + 1, 2 * i + 3, 2 * i + 4, 2 * i + 2) for i in range(cells)]
    return (
        f"*NODE, NSET=NALL\n{rows(nodes)}*ELEMENT, TYPE=S4, ELSET=EALL\n{rows(elements)}"
        f"*NSET, NSET=ROOT\n1, 2\n*ELSET, ELSET=INNER\n1, 2\n{ALUMINIUM}"
        "*SHELL SECTION, ELSET=EALL, MATERIAL=ALU\n4.0\n*BOUNDARY\nROOT, 1, 6\n"
    )


def modes(count=4, output=TEXT_OUTPUT):
    return f"*STEP\n*FREQUENCY, STORAGE=YES\n{count}\n{output}*END STEP\n"


def sweep(load, band="50., 2000., 4, 2.", output=TEXT_OUTPUT):
    return f"*STEP\n*STEADY STATE DYNAMICS\n{band}\n*MODAL DAMPING\n1, 100, 0.02\n{load}\n{output}*END STEP\n"


def static(load, output=TEXT_OUTPUT):
    return f"*STEP\n*STATIC\n{load}\n{output}*END STEP\n"


def solve(folder, deck, name="job"):
    """Run ``deck`` in ``folder`` and return the path of its .frd."""
    (folder / f"{name}.inp").write_text(deck)
    subprocess.run(["ccx", name], cwd=folder, capture_output=True, check=False, timeout=120)
    return folder / f"{name}.frd"


def read_modes(path, **options):
    return ff.read(path, **{"units": "mm-t-s", "damping": 0.02, "kind": "modal"} | options)


def read_sweep(path, **options):
    return ff.read(path, **{"units": "mm-t-s", "unit_load": "1 g", "kind": "frequency-response"} | options)


def built(model, channel, frequency):
    """The stress ``[frequency, point, component]`` that a model's modes give."""
    response = model.response
    factors = response.transfer(np.asarray(frequency))[:, response.channels.index(channel)]
    return np.einsum("fm,mpc->fpc", factors, np.asarray(response.stress))


def places(model):
    """The coordinates of the stress points."""
    return model.mesh.coordinates[np.searchsorted(model.mesh.node_id, model.points.node_id)]


def severe(model):
    """The severe findings of a model or a result, by code."""
    return {finding.code: finding for finding in model.warnings if finding.severe}
