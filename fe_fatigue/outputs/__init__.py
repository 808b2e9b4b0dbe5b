"""Writing files so that a set of them appears whole or not at all, and never replaces an input.

``paths.py`` refuses an output before long work, ``staging.py`` moves finished drafts into place, and ``interrupts.py``
keeps Ctrl-C from breaking either.
"""

from .paths import check_writable_paths
from .staging import staged

__all__ = ["check_writable_paths", "staged"]
