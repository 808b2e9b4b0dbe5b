"""Parameter studies."""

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
    choices = [
        list(v) if isinstance(v, Iterable) and not isinstance(v, str | dict) else [v] for v in parameters.values()
    ]
    rows = []
    for values in itertools.product(*choices):
        arguments = dict(zip(parameters, values, strict=True))
        result = function(**arguments)
        worst = worst_point(result)
        rows.append(
            {name: value.name if isinstance(value, Material) else value for name, value in arguments.items()}
            | {name: getattr(result, name)[worst].item() for name in ("damage", "life", "rms_stress")}
            | {name: getattr(result.points, name)[worst].item() for name in ("element_id", "node_id", "layer")}
            | {"margin_db": result.margin_db, "warnings": " ".join(result.warnings)}
        )
    return rows
