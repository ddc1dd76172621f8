"""The research: a script for each study. The product itself is `reprieve`."""

import sys
from typing import Any

import reprieve
from reprieve.cli.process import exit_on_interrupt

#: Release 0.1.0 offered these here, and programs written for it still find them.
__all__ = ["fit_records", "load_scenario", "read_readings", "run_scenario", "run_sweep"]


def __getattr__(name: str) -> Any:
    if name in __all__:
        return getattr(reprieve, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


# `python -m experiments.NAME` comes through here before the study's slow imports.
if sys.argv[:1] == ["-m"] and sys.orig_argv[-len(sys.argv)].startswith(__name__):
    exit_on_interrupt()
