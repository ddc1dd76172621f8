"""Plan and simulate the replacement of equipment that wears.

Describe an `Item` or `fit_records`, then `plan`, `simulate`, `compare` or `advise`.
`describe` and `plot` show any result.
"""

import lazy_loader

__version__ = "0.1.0"

# Names are listed in __init__.pyi and load on first use, which keeps the import instant.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
