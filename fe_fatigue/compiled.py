"""The decorators that compile numerical loops, called kernels, with numba.

Users wait for the compiler on their first run, and it takes up to half a second for each numpy function that a kernel
calls. A kernel that most analyses use therefore takes its work arrays as arguments, and does not allocate them.
"""

import contextlib
import pickle
from collections.abc import Callable
from typing import TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., object])

# These fast-math flags give the compiler enough freedom to vectorise sums. Those that assume finite values stay off,
# because the engine detects NaN in the stress by letting it propagate to the spectral moments. With numpy's error
# model, a division by zero gives infinity or NaN and does not raise.
_NUMBA_OPTIONS = {"fastmath": {"contract", "reassoc", "nsz", "arcp"}, "error_model": "numpy"}


class _KernelCache(FunctionCache):  # type: ignore[misc]
    """Numba's disk cache, changed to load quickly and to survive damaged files.

    Before it reads a compiled function, the standard cache loads the whole compiler, and scipy.linalg with it. This
    one initialises only numba's runtime, which is all that compiled code needs.
    """

    def load_overload(self, sig: object, target_context: object) -> object:
        """The cached code for the signature ``sig``, or None if it has to be compiled."""
        try:
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except (AttributeError, TypeError, OSError):
            # Another version of numba may lack these private parts, or the file may be busy. Load it the standard way.
            return super().load_overload(sig, target_context)
        except (EOFError, pickle.UnpicklingError):
            # The file was cut short, as by a loss of power. Clear the cache, so that the kernel is compiled again.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: object, data: object) -> None:
        # A cache that cannot be written, as on a full disk, must not stop the analysis.
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(sig, data)


def kernel(function: Function) -> Function:
    """Compile ``function`` on first use and cache it on disk.

    A kernel runs on one thread and releases the GIL. The engine's own threads supply the parallelism, so
    kernels are also safe inside forked or threaded workers.
    """
    compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, **_NUMBA_OPTIONS)(function)
    # If neither the install folder nor the user's cache folder is writable, the kernel goes without a cache.
    with contextlib.suppress(RuntimeError):
        compiled._cache = _KernelCache(function)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """Mark a helper of kernels, whose code is then always inlined into them.

    A real call inside a loop would keep that loop from being vectorised. No compiled entry point for Python is made,
    so such a helper also compiles more quickly than a kernel.
    """
    return cast(Function, register_jitable(forceinline=True, **_NUMBA_OPTIONS)(function))
