"""What the doubts about hot spots add to a whole job on a million nodes, of bricks and of tetrahedra.

It needs 1.3 GB in the temporary folder. Run: python benchmarks/mesh_checks.py
"""

import itertools
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import machine, modes, verdict
from scale import JOB, JOB_EVENT

import fe_fatigue as ff
from fe_fatigue.formats import save_model

RUN = "from fe_fatigue.cli.main import main; main()"
# Without the engine's doubts, the checks of the mesh have nothing to report. The "del" fails if the name has changed.
WITHOUT_DOUBTS = """from fe_fatigue.engine import analysis
del analysis.with_mesh_doubts
analysis.with_mesh_doubts = lambda subject: subject
"""
BRICK = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)])


def tetrahedra():
    """``[6, node, xyz]``: the quadratic tetrahedra that fill a cube of side 2."""
    for order in itertools.permutations(np.eye(3, dtype=int)):
        corners = np.cumsum([(0, 0, 0), *order], axis=0)[[0, 1, 2, 3] if np.linalg.det(order) > 0 else [1, 0, 2, 3]]
        yield np.vstack([2 * corners, corners[[0, 1, 2, 0, 1, 2]] + corners[[1, 2, 0, 3, 3, 3]]])


def angle(type, leg=201, wall=16, width=155):
    """An angle with a sharp corner, rolled into an arc so that its faces are curved, and fixed at one end."""
    patterns, step = (BRICK[None], 1) if type == "hexahedron" else (np.array(list(tetrahedra())), 2)
    start = np.indices(((leg - 1) // step, (leg - 1) // step, (width - 1) // step)).reshape(3, -1).T * step
    start = start[start[:, :2].min(axis=1) < wall]
    stride = np.array([leg * width, width, 1])
    used, nodes = np.unique((start @ stride)[:, None, None] + patterns @ stride, return_inverse=True)
    x, y, z = np.unravel_index(used, (leg, leg, width))
    arc, nodes = (x + 300) * np.exp(1j * z / 400), nodes.reshape(-1, patterns.shape[1])
    cells = [ff.CellBlock(type, nodes, np.arange(1, len(nodes) + 1))]
    return ff.Mesh(np.c_[arc.real, y, arc.imag], cells, node_sets={"singular:supports": 1 + np.flatnonzero(z == 0)})


def processor_time(program, job):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-c", program, "run", job], check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])


def main(repeats=3):
    print(machine())
    for type in ("hexahedron", "tetra10"):
        mesh = angle(type)
        with tempfile.TemporaryDirectory() as folder:
            response = modes(len(mesh.node_id), channels=("x", "y", "z"))
            save_model(ff.Model(response, mesh, units="mm-t-s"), Path(folder, "model.h5"))
            del response
            job = Path(folder, "job.toml")
            job.write_text(JOB + "".join(map(JOB_EVENT.format, "xyz")))
            runs = [[processor_time(first + RUN, job) for first in ("", WITHOUT_DOUBTS)] for _ in range(repeats)]
        whole, plain = np.min(runs, axis=0)
        print(
            f"{len(mesh.node_id):,} nodes of {type}: {whole:.2f} s of processor time, {plain:.2f} s without doubts; "
            f"they add {whole / plain - 1:.0%}; target 25% {verdict(whole <= 1.25 * plain)}"
        )


if __name__ == "__main__":
    main()
