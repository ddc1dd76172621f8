"""The research: a script for each study. The product itself is `reprieve`."""

from typing import Any

import reprieve

#: Release 0.1.0 offered these here, and programs written for it still find them.
__all__ = ["fit_records", "load_scenario", "read_readings", "run_scenario", "run_sweep"]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(reprieve, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
