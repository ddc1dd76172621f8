"""The model and its formulas: describe an `Item`, then `plan` for it or `evaluate` a table."""

import lazy_loader

# Names are listed in __init__.pyi and load on first use, which keeps `reprieve --help` instant.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
