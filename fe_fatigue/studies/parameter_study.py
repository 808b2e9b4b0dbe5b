"""Parameter studies: one analysis for each combination of some inputs, gathered into a table.

``sweep`` here means a sweep of parameters, and has nothing to do with a swept sine.
"""

import itertools
from collections.abc import Callable, Iterable

from ..arrays import Record
from ..materials.material import Material
from ..results.result import Result, worst_point


def sweep(function: Callable[..., Result], /, **parameters: object) -> list[Record]:
    """Call ``function`` for every combination of ``parameters``, each a list of values or a single one.

    ``function`` returns a ``Result``; ``Reduced.analyze`` is the quickest. The table has a row per call, with
    the parameters and the worst point, and ``pandas.DataFrame`` or ``csv.DictWriter`` takes it as it is.
    """
    rows = []
    for values in itertools.product(*map(_values_to_try, parameters.values())):
        arguments = dict(zip(parameters, values, strict=True))
        rows.append(_table_row(arguments, function(**arguments)))
    return rows


def _values_to_try(parameter: object) -> list[object]:
    """The values of one parameter. Text and a dict can be iterated, but each is a single value."""
    if isinstance(parameter, Iterable) and not isinstance(parameter, str | dict):
        return list(parameter)
    return [parameter]


def _table_row(arguments: Record, result: Result) -> Record:
    """The arguments of one call, with the figures at the worst point of its result."""
    worst = worst_point(result)
    return (
        {name: value.name if isinstance(value, Material) else value for name, value in arguments.items()}
        | {name: getattr(result, name)[worst].item() for name in ("damage", "life", "rms_stress")}
        | {name: getattr(result.points, name)[worst].item() for name in ("element_id", "node_id", "layer")}
        | {"margin_db": result.margin_db, "warnings": " ".join(result.warnings)}
    )
