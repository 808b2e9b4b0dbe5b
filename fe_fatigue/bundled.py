"""Reading the tables of data that ship inside the package."""

import csv
from importlib import resources


def read_bundled_csv(package: str, file: str) -> list[dict[str, str]]:
    """The rows of a CSV file in the folder of ``package``, each keyed by the headings of the columns."""
    text = resources.files(package).joinpath(file).read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))
