"""Limiting BLAS, the library behind numpy's linear algebra, to one thread.

The analysis already runs on several threads, each with a block (a batch) of stress points. The threads of BLAS would
compete with them for the cores. Small matrices are also quicker on one thread.
"""

import contextlib
import functools
import sys
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController

# The limit applies to the whole process. The first of any overlapping uses sets it, and the last one lifts it.
_blas_lock = threading.Lock()
_active_uses = 0
_blas_limits = contextlib.ExitStack()


@functools.lru_cache(maxsize=2)
def _blas_controller(is_scipy_loaded: bool) -> "ThreadpoolController":
    """The controller of the BLAS libraries that are loaded.

    A controller knows only the libraries that were loaded when it was made, and scipy brings one more. The argument
    serves only as the key of the cache, so that a new controller is made once scipy is there.
    """
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS on the calling thread within this context. Uses may be nested, or overlap across threads."""
    global _active_uses
    with _blas_lock:
        if not _active_uses:
            controller = _blas_controller("scipy.linalg" in sys.modules)
            _blas_limits.enter_context(controller.limit(limits=1, user_api="blas"))
        _active_uses += 1
    try:
        yield
    finally:
        with _blas_lock:
            _active_uses -= 1
            if not _active_uses:
                _blas_limits.close()
