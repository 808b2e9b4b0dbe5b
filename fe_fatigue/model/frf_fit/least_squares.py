"""The poles that all points of a sweep share.

With u the frequency over the sweep's highest, a pole's term is residue / (a − u² + i(b u + c)). That is exact for
viscous damping (b), for structural damping (c) and for both; conjugate pairs miss the second by up to 12% of the
damage. Residues are real, unless the modes are complex or the load has a phase. Vector fitting (Gustavsen and
Semlyen, 1999) in u² finds the poles roughly, and variable projection (Kaufman, 1975) then settles them. The libraries
that do vector fitting take conjugate pairs only.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Floats

#: The misfit that storing a sweep in single precision can leave.
SINGLE_PRECISION = 1e-7


class Poles(NamedTuple):
    """``terms[a b or c, pole]``, for frequencies over ``top`` in Hz."""

    terms: Floats
    top: float
    is_real: bool

    def fractions(self, frequency: Floats) -> Array:
        """``[frequency, pole]``."""
        (a, b, c), u = self.terms, frequency[:, None] / self.top
        return np.asarray(1 / (a - u * u + 1j * (b * u + c)))

    def weights(self, frequency: Floats) -> Array:
        """``[frequency, shape]``: the poles, then i times them unless residues are real, then 1 and i."""
        poles, one = self.fractions(frequency), np.ones((len(frequency), 1))
        return np.hstack([poles, one, 1j * one] if self.is_real else [poles, 1j * poles, one, 1j * one])

    @property
    def owners(self) -> Array:
        """The pole of each shape but the last two."""
        return np.tile(np.arange(self.terms.shape[1]), 1 if self.is_real else 2)

    def resonances(self) -> tuple[Floats, Floats]:
        """Each pole's frequency in Hz, and its damping as a viscous ratio."""
        a, b, c = self.terms
        root = (1j * b + np.sqrt(4 * (a + 1j * c) - b * b)) / 2
        return self.top * np.abs(root), np.abs(root.imag / root).clip(1e-6)


class Fit(NamedTuple):
    """``poles`` through the samples, each of which is multiplied by its ``scale`` in the least squares.

    Each of the ``trials`` is the same fit made again without some samples, whose scale is then zero.
    """

    poles: Poles
    scale: Floats
    trials: tuple["Fit", ...] = ()


def stacked(values: Array) -> Floats:
    """The real parts of ``values[row, column]`` above the imaginary ones."""
    return np.concatenate([values.real, values.imag])


class Solution(NamedTuple):
    """``misfit`` estimates the error of a sample over its size, and ``cost`` also charges for each unknown."""

    poles: Poles
    basis: Floats
    inverse: Floats
    residues: Floats
    residual: Floats
    squares: float
    misfit: float
    cost: float


class Problem:
    """Least squares on ``stress[row, column]``."""

    def __init__(self, frequency: Floats, stress: Array, scale: Floats) -> None:
        self.frequency, self.scale, self.scaled = frequency, scale[:, None], stress * scale[:, None]
        self.target = stacked(self.scaled)

    def solve(self, poles: Poles) -> Solution:
        """The best residues for these poles."""
        design = np.nan_to_num(stacked(self.scale * poles.weights(self.frequency)))
        basis, inverse = orthonormal(design)
        parts = basis.T @ self.target
        residual = self.target - basis @ parts
        squares, (rows, columns) = float(np.vdot(residual, residual)), residual.shape
        free = (max(rows - design.shape[1], 0) * columns - poles.terms.size) / residual.size
        misfit = float(np.sqrt(2 * squares / rows / free)) if free > 0.5 / rows else np.inf
        cost = max(misfit, SINGLE_PRECISION / 10) / np.sqrt(max(free, 1e-9))
        return Solution(poles, basis, inverse, inverse @ parts, residual, squares, misfit, cost)

    def settle(self, poles: Poles, turns: int = 30) -> Solution:
        """Levenberg and Marquardt's steps on the poles, with the residues solved for at each."""
        best, caution, u = self.solve(poles), 1e-7, self.frequency[:, None] / poles.top
        count, copies = poles.terms.shape[1], 1 if poles.is_real else 2
        for _ in range(turns if count else 0):
            square = -self.scale * best.poles.fractions(self.frequency) ** 2
            slopes = np.hstack([square, 1j * u * square, 1j * square])
            slopes = stacked(slopes if poles.is_real else np.hstack([slopes, 1j * slopes]))
            slopes -= best.basis @ (best.basis.T @ slopes)
            shape = (np.tile(np.arange(count), 3) + count * np.arange(copies)[:, None]).ravel()
            normal = (slopes.T @ slopes) * (best.residues @ best.residues.T)[np.ix_(shape, shape)]
            normal = normal.reshape(copies, 3 * count, copies, -1).sum(axis=(0, 2))
            pull = (slopes * (best.residual @ best.residues.T)[:, shape]).sum(axis=0).reshape(copies, -1).sum(axis=0)
            size = np.sqrt(np.diag(normal))
            if not (np.isfinite(normal).all() and size.all()):
                break
            normal, pull = normal / np.outer(size, size), pull / size
            while caution < 1e3:
                step = np.linalg.solve(normal + caution * np.eye(len(pull)), pull) / size
                trial = self.solve(best.poles._replace(terms=best.poles.terms + step.reshape(3, -1)))
                if trial.squares < best.squares:
                    break
                caution *= 100
            else:
                break
            gain, best, caution = trial.squares / best.squares, trial, max(caution / 100, 1e-13)
            if gain > 0.97 or best.misfit < SINGLE_PRECISION / 1000:
                break
        return best

    def separate(self, shapes: Floats, top: float) -> Iterator[Poles]:
        """Poles from ``shapes``, an orthonormal basis of the stacked stress, if real modes span it.

        Each mode's term t obeys u² t = (a + i b u + i c) t − 1, so the basis obeys the same with three matrices, whose
        eigenvectors part the modes. That tells apart even several within one step. The damping is tried three ways.
        """
        u, count = self.frequency[:, None] / top, shapes.shape[1]
        y = shapes[: len(u)] + 1j * shapes[len(u) :]
        for kinds in ([1j * u], [1j + 0 * u], [1j * u, 1j + 0 * u]):
            known = stacked(np.hstack([y, *(kind * y for kind in kinds), self.scale, 1j * self.scale]))
            values, vectors = np.linalg.eig(np.linalg.lstsq(known, stacked(u * u * y), rcond=1e-10)[0][:count])
            terms = np.zeros((3, count))
            for mode, term in enumerate((y @ np.where(values.imag < 0, vectors.imag, vectors.real)).T[:, :, None]):
                known = stacked(np.hstack([term, 1j * u * term, 1j * term, self.scale]))
                terms[:, mode] = np.linalg.lstsq(known, stacked(u * u * term), rcond=1e-10)[0][:3, 0]
            yield Poles(terms, top, True)

    def relocate(self, roots: Array, top: float) -> Array:
        """Vector fitting: better poles in u², from ``roots``."""
        x, products = (self.frequency[:, None] / top) ** 2, self.scaled.conj() @ self.scaled.T
        for _ in range(8):
            terms = np.hstack([1 / (x - roots), np.ones_like(x)])
            above = orthonormal(self.scale * terms)[0]
            below, inverse = orthonormal(terms)
            missed = below.conj().T @ ((np.eye(len(x)) - above @ above.conj().T) * products) @ below
            denominator = inverse @ np.linalg.eigh(missed)[1][:, 0]
            matrix = np.diag(roots) - denominator[:-1] / denominator[-1]
            if not np.isfinite(matrix).all():
                break
            before, roots = roots, np.linalg.eigvals(matrix)
            roots += 1e-12j
            near = np.abs(roots) < 1.2
            if (np.abs(roots[near, None] - before).min(axis=1) < 0.02 * np.abs(roots[near].imag)).all():
                break
        return roots


def orthonormal(design: Array) -> tuple[Array, Array]:
    """An orthonormal basis of the columns, and the matrix that takes ``design`` to it."""
    size = np.linalg.norm(design, axis=0)
    size[size == 0] = 1
    # The few extra rows keep it well posed where columns nearly repeat each other.
    basis, triangle = np.linalg.qr(np.vstack([design / size, 1e-12 * np.eye(len(size))]))
    return basis[: len(design)], np.linalg.inv(triangle) / size[:, None]
