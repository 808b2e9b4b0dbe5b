"""Cutting a model's points into blocks (batches), and running those on local threads or on any executor."""

import contextlib
import itertools
import numbers
import os
import pickle
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from typing import TypeVar, cast

from ..blas import one_blas_thread
from ..errors import InputError

Outcome = TypeVar("Outcome")
#: Given a block, a task returns the function that does that block's work, which may be sent to another process.
Task = Callable[[slice], Callable[[], Outcome]]
#: Every submission to an executor has an overhead, so blocks are grouped into at most this many. A judgement.
_MAX_SUBMISSIONS = 256
#: A small model is still cut into this many blocks, so that every core has work to the end.
_MIN_BLOCKS = 4
#: To reach ``_MIN_BLOCKS``, a block may be up to this many times smaller than its best size, ``max_points``.
_MAX_SHRINK = 8


def split(point_count: int, max_points: int) -> list[slice]:
    """Cut the points into nearly equal blocks of at most ``max_points``.

    The blocks do not depend on the workers, so neither does the result.
    """
    needed = -(-point_count // max_points)  # the division, rounded up
    wanted = min(_MIN_BLOCKS, point_count * _MAX_SHRINK // max_points, point_count)
    block_count = max(needed, wanted)
    if 1 < block_count < point_count:
        block_count += block_count % 2  # an even number shares out better among cores
    edges = [point_count * i // block_count for i in range(block_count + 1)]
    return [slice(start, stop) for start, stop in itertools.pairwise(edges)]


@dataclass(frozen=True)
class Workers:
    """Where blocks run: on the ``executor`` or, without one, on local ``threads`` (by default, one per core).

    ``progress`` is called after each block, with the number of points done and the total number.
    """

    executor: Executor | None = None
    threads: int | None = None
    progress: Callable[[int, int], None] | None = None

    def __post_init__(self) -> None:
        if self.threads is not None and not (isinstance(self.threads, numbers.Integral) and self.threads >= 1):
            raise InputError(f"threads must be a whole number of 1 or more, not {self.threads!r}.")
        if self.progress is not None and not callable(self.progress):
            raise InputError("progress must be a function of the points done and the points in all.")
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise InputError("executor must be a concurrent.futures executor or a Dask client.")

    def run(self, blocks: Sequence[slice], task: Task[Outcome], store: Callable[[slice, Outcome], None]) -> None:
        """Do the work of every block, and call ``store`` with the block and its outcome.

        ``task`` and ``store`` run in this process. Only the function that ``task`` returns is sent to an executor.
        """
        points_done = 0
        point_count = blocks[-1].stop  # the blocks are in order, and start at point 0
        run_blocks = self._run_on_threads if self.executor is None else self._run_on_executor
        with one_blas_thread(), contextlib.closing(run_blocks(blocks, task, store)) as finished_blocks:
            for block in finished_blocks:
                points_done += block.stop - block.start
                if self.progress:
                    self.progress(points_done, point_count)

    def _run_on_threads(
        self, blocks: Sequence[slice], task: Task[Outcome], store: Callable[[slice, Outcome], None]
    ) -> Generator[slice, None, None]:
        """Run the blocks in this process, and yield each once it is stored."""

        def run_block(block: slice) -> slice:
            work = task(block)
            store(block, work())
            return block

        threads = min(self.threads or available_cores(), len(blocks))
        if threads == 1:
            yield from map(run_block, blocks)
            return
        pool = ThreadPoolExecutor(threads)
        try:
            yield from pool.map(run_block, blocks)
        finally:
            pool.shutdown(cancel_futures=True)

    def _run_on_executor(
        self, blocks: Sequence[slice], task: Task[Outcome], store: Callable[[slice, Outcome], None]
    ) -> Generator[slice, None, None]:
        """Submit the blocks in groups, and yield each once it is stored. An error cancels those still pending."""
        get_dask_executor = getattr(self.executor, "get_executor", None)  # a Dask client is not itself an executor
        executor = cast(Executor, get_dask_executor(pure=False) if get_dask_executor else self.executor)
        group_size = -(-len(blocks) // _MAX_SUBMISSIONS)  # the division, rounded up
        pending: dict[Future[list[Outcome]], Sequence[slice]] = {}
        try:
            for first in range(0, len(blocks), group_size):
                group = blocks[first : first + group_size]
                future = executor.submit(_run_group, [task(block) for block in group])
                pending[future] = group
            for future in as_completed(list(pending)):
                for block, outcome in zip(pending.pop(future), future.result(), strict=True):
                    store(block, outcome)
                    yield block
        except pickle.PicklingError as error:
            raise InputError(f"The work cannot be sent ({error}). Define a method at the top of a module.") from error
        except BrokenExecutor as error:
            raise InputError(f"The executor lost its workers ({error}). Start a new one.") from error
        finally:
            for future in pending:
                future.cancel()


def _run_group(group: Sequence[Callable[[], Outcome]]) -> list[Outcome]:
    with one_blas_thread():
        return [work() for work in group]


def available_cores() -> int:
    """The cores that this process may use: a batch system often grants fewer than the machine has."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1
