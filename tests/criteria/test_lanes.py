"""Von Mises stays right if the hand-written vector instructions no longer import or compile."""

import os
import subprocess
import sys

import pytest

# A stress of 1 + 1j in every component has a von Mises square of 3 × 3 × 2, which is summed over five frequencies.
PROGRAM = """
import sys
import numpy as np
{change}
from fe_fatigue.criteria import kernels
moments = kernels.von_mises_moments(np.full((5, 9, 6), 1 + 1j, np.complex64), np.ones((1, 5)))
print(kernels._lanes_work, *np.unique(moments))
"""
CHANGES = {
    "import": "sys.modules['fe_fatigue.criteria.lanes'] = None",
    "compile": "from fe_fatigue.criteria import lanes; lanes._item_address = lambda context, *_: context.renamed",
}


@pytest.mark.slow
@pytest.mark.parametrize("failing_step", CHANGES)
def test_the_general_kernel_takes_over(failing_step, tmp_path):
    program = PROGRAM.format(change=CHANGES[failing_step])
    empty_cache = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", program], env=empty_cache).split() == [b"False", b"90.0"]
