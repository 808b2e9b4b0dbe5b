"""Finding how many poles a sweep has, and where."""

import contextlib
from collections.abc import Iterator

import numpy as np

from ...arrays import Array, Floats
from .least_squares import SINGLE_PRECISION, Fit, Poles, Problem, Solution, stacked

_COLUMNS = 128  # random combinations that stand in for the sample's components
_MOST_ROWS, _MOST_POLES = 360, 110
#: A fit that misses the samples by more than this share of their size is no fit.
_WORST_MISFIT = 2e-3
_ROUNDED_FREQUENCIES = 5e-6
_TRIALS = 3


def fit_poles(frequency: Floats, stress: Array, natural: Floats) -> Fit | None:
    """The fewest poles that give complex ``stress[frequency, column]`` to its own precision, if there are such.

    ``natural`` has frequencies in Hz to start from.
    """
    stress = stress[:, stress.any(axis=0) & np.isfinite(stress).all(axis=0)].astype(complex)
    if len(frequency) < 3 or not stress.size or not stress[frequency > 0].any(axis=1).all():
        return None  # no structure is at rest at one frequency, so its load was not constant
    size = np.linalg.norm(stress, axis=0)
    # The copies that symmetry makes share their rounding, which would look like a mode.
    size, distinct = np.unique(size, return_index=True)
    stress = stress[:, distinct]
    stress = stress / np.maximum(size, 1e-3 * size.max())  # what is far smaller than the rest may be rounding
    if stress.shape[1] > _COLUMNS:
        mixed = stacked(stress) @ np.random.default_rng(0).standard_normal((stress.shape[1], _COLUMNS))
        stress = mixed[: len(frequency)] + 1j * mixed[len(frequency) :]
    size = np.linalg.norm(stress, axis=1)
    scale = 1 / np.maximum(size, 1e-5 * size.max())
    rows = _thinned(stress * scale[:, None])
    problem = Problem(frequency[rows], stress[rows], scale[rows])
    with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
        best = _search(problem, natural)
        if best is not None and Problem(frequency, stress, scale).solve(best.poles).misfit < _WORST_MISFIT:
            return Fit(best.poles, scale, tuple(_trials(problem, best.poles, rows, scale)))
    return None


def _thinned(unit: Array) -> Array:
    """The rows to find poles on: all, or evenly spread both by number and by how far the response moves."""
    if len(unit) <= _MOST_ROWS:
        return np.arange(len(unit))
    moves = np.linalg.norm(np.diff(unit, axis=0), axis=1)
    path = np.append(0, np.cumsum(moves + (moves.mean() or 1) / 2))
    return np.asarray(np.unique(np.searchsorted(path, np.linspace(0, path[-1], _MOST_ROWS)).clip(0, len(unit) - 1)))


def _search(problem: Problem, natural: Floats) -> Solution | None:
    """Real modes if they give the stress; or else ever more poles. Those that are not needed are then dropped."""
    top, (rows, columns) = float(problem.frequency[-1]), problem.target.shape
    shapes, singular, _ = np.linalg.svd(problem.target, full_matrices=False)
    # What lies beyond each singular value, as a misfit. Where those level off, it is rounding alone.
    order = np.arange(len(singular))
    tail = np.sqrt(2 * np.cumsum(singular[::-1] ** 2)[::-1] * columns / (rows - order) / (columns - order))
    ahead = order + np.maximum(5, (len(order) - order) // 5)
    is_flat = (4 * np.append(singular, np.zeros(5))[ahead] > singular) & (tail < _WORST_MISFIT / 20)
    noise = tail[is_flat.argmax()] if is_flat.any() else 0.0
    enough, best = max(SINGLE_PRECISION, 2 * noise), problem.solve(Poles(np.empty((3, 0)), top, True))
    needed, rank = int((tail > _WORST_MISFIT).sum()), int((tail > max(SINGLE_PRECISION / 2, 1.5 * noise)).sum())
    if needed > _MOST_POLES:
        return None
    if best.misfit > enough and rank < min(len(singular), rows // 2):
        starts = sorted(map(problem.solve, problem.separate(shapes[:, :rank], top)), key=lambda each: each.cost)
        for start in starts:
            best = min(best, problem.settle(start.poles), key=lambda each: each.cost)
            # A pole for each shape leaves no mode to find, and the rest is the rounding of the frequencies.
            if best.misfit <= enough or (best.misfit < _ROUNDED_FREQUENCIES and rank < len(singular) // 2):
                return _pruned(problem, best)
    if best.misfit > enough:
        best = _grown(problem, best, natural, needed // 2, enough)
    return _pruned(problem, best) if best.misfit < _WORST_MISFIT else None


def _grown(problem: Problem, best: Solution, natural: Floats, count: int, enough: float) -> Solution:
    """Vector fitting with ``count`` poles and more, until the misfit is small ``enough`` or stops falling."""
    f, top, most = problem.frequency, best.poles.top, min(len(problem.frequency) - 2, _MOST_POLES)
    roots = (natural[(natural > 0) & (natural < 1.5 * top)][:most] / top) ** 2 * (1 + 0.02j)
    count, stalls, last = min(max(count, len(roots), 1), most), 0, best
    while best.misfit > enough and stalls < 3:
        # New poles start where the last fit missed most.
        missed = np.cumsum(np.linalg.norm(last.residual.reshape(2, len(f), -1), axis=(0, 2)))
        places = np.interp((np.arange(count - len(roots)) + 0.5) / max(count - len(roots), 1), missed / missed[-1], f)
        roots = problem.relocate(np.append(roots, ((places / top) ** 2 + 1e-6) * (1 + 0.04j)), top)
        share = np.where(roots.real > 0, roots.imag / 2, 0)
        terms = np.array([roots.real, share / np.sqrt(np.abs(roots)), roots.imag - share])
        before, last = last, problem.solve(Poles(terms, top, False))
        if is_near := last.squares < 1e-4 * len(f):
            last = problem.settle(last.poles)
            real = problem.settle(last.poles._replace(is_real=True))
            last = real if real.cost < 2 * last.cost else last
            stalls = 0 if last.cost < before.cost / 1.5 else stalls + 1
        margin = 1.5 if last.poles.terms.size < best.poles.terms.size else 1 / 1.5  # fewer poles are better
        best = last if last.cost < margin * best.cost else best
        if count == most:
            break
        count = min(count + 1 + count // (5 if is_near else 2), most)
    return best


def _pruned(problem: Problem, best: Solution) -> Solution:
    limit = 1.3 * max(best.cost, SINGLE_PRECISION / 3)
    while count := best.poles.terms.shape[1]:
        loss = ((best.residues**2).sum(axis=1) / (best.inverse**2).sum(axis=1))[:-2]
        weakest = int(np.bincount(best.poles.owners, loss, count).argmin())
        trial = problem.settle(best.poles._replace(terms=np.delete(best.poles.terms, weakest, axis=1)), 8)
        if not trial.cost <= limit:
            break
        best = trial
    order = np.argsort(best.poles.resonances()[0])
    return best._replace(poles=best.poles._replace(terms=best.poles.terms[:, order]))


def _trials(problem: Problem, poles: Poles, rows: Array, scale: Floats) -> Iterator[Fit]:
    """Fits that each leave out other samples. They start with wrong damping, which stays wrong if nothing fixes it."""
    count, spacing = len(rows), 7
    for trial in range(_TRIALS):
        kept = np.ones(count, bool)
        kept[1 + 2 * trial : -1 : spacing] = False
        part = Problem(problem.frequency[kept], problem.scaled[kept] / problem.scale[kept], scale[rows[kept]])
        wrong = poles.terms * np.array([[1.0], [1.1], [1.1]]) ** (-1) ** trial
        seen = scale.copy()
        seen[rows[~kept]] = 0
        yield Fit(part.settle(poles._replace(terms=wrong)).poles, seen)
