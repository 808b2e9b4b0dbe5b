"""Where the checkout, its source and the tests' data are."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"
#: Every module that is installed.
SOURCE_FILES = [path for top in ("fe_fatigue", "adapters", "solvers") for path in (ROOT / top).rglob("*.py")]
