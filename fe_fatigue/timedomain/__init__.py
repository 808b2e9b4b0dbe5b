"""Work on histories in time: their synthesis, the response to them, their PSDs and their cycles.

__init__.pyi lists the public names. Each loads on first use, which keeps the import quick.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
