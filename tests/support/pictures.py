"""Small results whose worst place is known, for the tests of pictures, and ways to skip without a program."""

import shutil
from importlib import resources

import numpy as np
import pytest

import fe_fatigue as ff
from fe_fatigue.views.map import opengl

STEEL = ff.Material(ff.Basquin(6, 1e18, unit="MPa", measure="amplitude"))
DEMO = resources.files("fe_fatigue.cli") / "demo"
#: Names that could be mistaken for HTML, a spreadsheet formula or matplotlib's mathtext, or that need another font.
ODD_NAMES = ["<b>a & b", "=1+1", "$x$", "_$\\frac{$", "振动"]


def need_opengl():
    """Skip the test if VTK cannot render here."""
    if not opengl._window_class():
        pytest.skip("VTK finds no OpenGL here")


def need_program(name):
    """The path of a program. The test is skipped if it is not installed."""
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def cube(n=8):
    """A mesh of n³ bricks of side 1."""
    ids = np.arange((n + 1) ** 3).reshape(n + 1, n + 1, n + 1)
    corners = [(i, j, k) for k in (0, 1) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))]
    nodes = np.stack([ids[i : n + i, j : n + j, k : n + k].ravel() for i, j, k in corners], axis=1)
    return ff.Mesh(np.argwhere(ids >= 0), [ff.CellBlock("hexahedron", nodes, np.arange(1, n**3 + 1))])


def flat_spectra(rms):
    """Stress PSDs that are flat from 10 to 110 Hz, with ``rms[point]`` in MPa."""
    return ff.StressPSD([10, 110], np.array([rms, rms], float) ** 2 / 100, stress_unit="MPa")


def peaked(mesh, place, *, centres=False):
    """A model whose RMS stress falls from 100 MPa at the coordinates ``place`` to 10 MPa far from them.

    The stress is at the nodes, or at the ``centres`` of the cells.
    """
    if centres:
        positions = np.concatenate([mesh.coordinates[block.nodes].mean(axis=1) for block in mesh.cells])
    else:
        positions = mesh.coordinates
    squared_distance = ((positions - place) ** 2).sum(axis=1)
    return ff.Model(flat_spectra(10 + 90 * np.exp(-squared_distance / 6)), mesh)


def analysed(model, names=("hum",), **options):
    """The result for a model of stress PSDs in ``STEEL``, with an event of one minute for each of the ``names``."""
    return ff.analyze(model, [ff.Event(duration=60, name=name) for name in names], STEEL, **options)
