"""Plan and simulate the replacement of equipment that wears.

Describe an `Item` or `fit_records`, then `plan`, `simulate`, `compare` or `advise`.
`describe` and `plot` show any result.
"""

import ast
from importlib import import_module
from pathlib import Path
from typing import Any

__version__ = "0.2.0"

# Names are listed in __init__.pyi and load on first use, which keeps the import instant.
_HOMES = {
    line.names[0].name: "." * line.level + str(line.module)
    for line in ast.parse(Path(__file__).with_suffix(".pyi").read_bytes()).body
    if isinstance(line, ast.ImportFrom)
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
