"""Small results whose worst place is known, and the marks for tests that need a program."""

import shutil
from importlib import resources

import numpy as np
import pytest

import fe_fatigue as ff
from fe_fatigue.views.map import opengl

STEEL = ff.Material(ff.Basquin(6, 1e18, unit="MPa", measure="amplitude"))
DEMO = resources.files("fe_fatigue.cli") / "demo"
ODD_NAMES = ["<b>a & b", "=1+1", "$x$", "_$\\frac{$", "振动"]


def need_opengl():
    if not opengl._window_class():
        pytest.skip("VTK finds no OpenGL here")


def need_program(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def cube(n=8):
    """n³ bricks of side 1."""
    ids = np.arange((n + 1) ** 3).reshape(n + 1, n + 1, n + 1)
    corners = [(i, j, k) for k in (0, 1) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))]
    nodes = np.stack([ids[i : n + i, j : n + j, k : n + k].ravel() for i, j, k in corners], axis=1)
    return ff.Mesh(np.argwhere(ids >= 0), [ff.CellBlock("hexahedron", nodes, np.arange(1, n**3 + 1))])


def flat_spectra(rms):
    return ff.StressPSD([10, 110], np.array([rms, rms], float) ** 2 / 100, stress_unit="MPa")


def peaked(mesh, place, *, centres=False):
    """A model whose stress peaks at ``place``."""
    at = np.concatenate([mesh.coordinates[b.nodes].mean(axis=1) for b in mesh.cells]) if centres else mesh.coordinates
    return ff.Model(flat_spectra(10 + 90 * np.exp(-((at - place) ** 2).sum(axis=1) / 6)), mesh)


def analysed(model, names=("hum",), **options):
    return ff.analyze(model, [ff.Event(duration=60, name=name) for name in names], STEEL, **options)
