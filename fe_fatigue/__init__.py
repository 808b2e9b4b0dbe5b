"""Random-vibration fatigue at every node of a finite-element model.

``__all__`` is the public interface. ``__init__.pyi`` lists its names, and each loads on first use, which keeps
the import quick.
"""

import os
import sys
from importlib.machinery import ModuleSpec, PathFinder

import lazy_loader

__version__ = "0.2.0"


class _CheckoutFinder:
    """An import hook that finds ``fe_fatigue.adapters`` and ``fe_fatigue.solvers`` in a checkout of the source.

    There they sit beside this package. In a wheel they sit inside it, and the hook is not installed.
    """

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in ("fe_fatigue.adapters", "fe_fatigue.solvers"):
            return None
        checkout_root = os.path.dirname(os.path.dirname(__file__))
        return PathFinder.find_spec(name, [checkout_root])


if not os.path.isdir(os.path.join(__path__[0], "adapters")):
    sys.meta_path.append(_CheckoutFinder)

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
