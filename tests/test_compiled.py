"""The disk cache of compiled kernels, and how kernels still run if private parts of numba change."""

import sys

import numba
import pytest
from numba.core import caching, cpu

from fe_fatigue.compiled import _if_known, kernel


def twice(x):
    return 2 * x


@pytest.mark.parametrize(("files", "size"), [("*.nbi", 0), ("*.nbc", 100)])
def test_a_cache_that_was_cut_short_is_written_again(files, size, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert kernel(twice)(1) == 2
    (file,) = tmp_path.rglob(files)
    file.write_bytes(file.read_bytes()[:size])
    assert kernel(twice)(2) == 4
    again = kernel(twice)
    assert again(3) == 6 and again.stats.cache_hits


class ChangedCache(caching.FunctionCache):
    """A cache whose private loader has another name."""

    _load_overload = None

    def load_overload(self, sig, target_context):
        target_context.refresh()
        return caching.Cache._load_overload(self, sig, target_context)


CHANGES = {
    "the cache has moved": lambda patch: patch.delattr(caching, "FunctionCache"),
    "the cache is built otherwise": lambda patch: patch.setattr(caching, "FunctionCache", object),
    "the loader is renamed": lambda patch: patch.setattr(caching, "FunctionCache", ChangedCache),
    "the options have moved": lambda patch: patch.setitem(sys.modules, "numba.core.cpu", None),
}


@pytest.mark.parametrize("change", CHANGES)
def test_kernels_run_and_are_cached_after_a_change_in_numba(change, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert kernel(twice)(0.5) == 1  # Numba loads its own parts first.
    CHANGES[change](monkeypatch)
    assert kernel(twice)(1) == 2
    again = kernel(twice)
    assert again(3) == 6 and again.stats.cache_hits


@pytest.mark.parametrize("option", ["no_cfunc_wrapper", "forceinline"])
def test_an_option_is_given_only_while_numba_has_it(option, monkeypatch):
    assert _if_known(option) == {option: True}
    monkeypatch.setattr(cpu, "CPUTargetOptions", object)
    assert _if_known(option) == {}
