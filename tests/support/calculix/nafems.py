"""The tests 5R, 13R and 21R of NAFEMS R0016 as ccx decks in m-kg-s, and their solution by the theory of elasticity."""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg

from . import ccx
from .cantilevers import Part

SPAN = 10.0
MODULUS = 200e9
DENSITY = 8000.0
DAMPING = 0.02
MODES = 16


@dataclass(frozen=True)
class Benchmark:
    """A simply supported square plate, or beam of square section, under a white ``pressure`` in Pa/√Hz.

    NAFEMS gives its first ``frequency``, and the ``peak`` in MPa²/Hz of the bending stress at the centre of a face.
    """

    is_plate: bool
    depth: float
    pressure: float
    frequency: float
    peak: float
    element: str
    cells: tuple[int, int, int]
    poisson: float = 0.3

    @property
    def width(self):
        return SPAN if self.is_plate else self.depth

    @property
    def band(self):
        return [round(ratio * self.frequency, 2) for ratio in (0.1, 1.5)]

    def deck(self, sweep=False):
        """The modes and, with ``sweep``, the response to 1 Pa on the top face."""
        is_shell = self.element.startswith("S")
        part = Part(
            self.element, self.cells, (SPAN, self.width, self.depth), (0, 0, 0 if is_shell else -self.depth / 2)
        )
        held = []
        for (x, y, z), node in part.ids.items():
            fixed = set()
            if x in (0, SPAN):
                fixed |= {2, 3, 4} if is_shell else {2, 3}
            if self.is_plate and y in (0, SPAN):
                fixed |= {1, 3, 5} if is_shell else {1, 3}
            if not self.is_plate and x == z == 0:
                fixed |= {1}
            held += [(node, freedom, freedom) for freedom in sorted(fixed)]
        kind, thickness = ("SHELL", f"{self.depth}\n") if is_shell else ("SOLID", "")
        text = (
            f"{part.text}*MATERIAL, NAME=STEEL\n*ELASTIC\n{MODULUS}, {self.poisson}\n*DENSITY\n{DENSITY}\n"
            f"*{kind} SECTION, ELSET=EALL, MATERIAL=STEEL\n{thickness}*BOUNDARY\n{ccx.rows(held)}"
        ) + ccx.modes(MODES, ccx.BINARY_OUTPUT)
        if sweep:
            top = part.elements[self.cells[2] - 1 :: self.cells[2]]
            load = "*DLOAD\n" + ccx.rows((row[0], "P" if is_shell else "P2", 1.0) for row in top)
            text += ccx.sweep(load, "{}, {}, 8, 3.".format(*self.band), ccx.BINARY_OUTPUT)
        return text

    def exact_psd(self, frequency, on_face=False):
        """The stress PSD in MPa²/Hz, with the load spread through the depth, or ``on_face``.

        A bending mode is U(z) cos kx along the span and W(z) sin kx across it, which is a standing Lamb wave. U and W
        are found as polynomials. It is exact for the plate, and for the beam, in plane stress, if ``poisson`` is 0.
        """
        shear = MODULUS / (2 + 2 * self.poisson)
        lame = 2 * shear * self.poisson / (1 - (2 if self.is_plate else 1) * self.poisson)
        z, weight = legendre.leggauss(12)
        # A last point, with no weight, gives the values on the top face.
        z = np.append(z, 1)
        weight = np.append(weight, 0) * self.depth / 2
        basis = np.eye(10)
        value = legendre.legval(z, basis)
        slope = legendre.legval(z, legendre.legder(basis)) * 2 / self.depth
        odd = np.arange(10)[:, None] % 2
        # In bending, U is an odd function of z, and W an even one.
        u, du = value * odd, slope * odd
        w, dw = value * (1 - odd), slope * (1 - odd)

        def energy(*terms):
            return sum(factor * (strain * weight) @ strain.T for factor, strain in terms)

        omega = 2 * np.pi * np.asarray(frequency)
        stress = 0
        for waves in itertools.product((1, 3), repeat=2 if self.is_plate else 1):
            k = np.pi * np.linalg.norm(waves) / SPAN
            stiffness = energy((lame, dw - k * u), (2 * shear, k * u), (2 * shear, dw), (shear, du + k * w))
            eigenvalues, shapes = linalg.eigh(stiffness, energy((DENSITY, u), (DENSITY, w)))
            eigenvalue = eigenvalues[0]
            shape = shapes[:, 0]
            fourier_coefficient = np.prod([4 / (np.pi * n) * (-1) ** (n // 2) for n in waves])
            force = fourier_coefficient * self.pressure * shape @ (w[:, -1] if on_face else w @ weight / self.depth)
            along = (np.pi * waves[0] / SPAN) ** 2 / k
            modal = shape @ (lame * (dw - k * u) - 2 * shear * along * u)[:, -1]
            stress = stress + modal * force / (eigenvalue - omega**2 + 2j * DAMPING * omega * np.sqrt(eigenvalue))
        return abs(stress / 1e6) ** 2


NAFEMS = {
    "5R": Benchmark(False, 2.0, 1e6 / 2.0, 42.65, 58_516, "C3D20R", (20, 2, 4)),
    "13R": Benchmark(True, 0.05, 100, 2.377, 1025.44, "S8R", (16, 16, 1)),
    "21R": Benchmark(True, 1.0, 1e6, 45.90, 641_200, "C3D20R", (12, 12, 2)),
}
