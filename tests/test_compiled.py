"""The disk cache of compiled kernels."""

import numba
import pytest

from fe_fatigue.compiled import kernel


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
