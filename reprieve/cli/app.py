"""The `reprieve` command, and its exit statuses."""

import io
import os
import sys
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from types import ModuleType

import typer

from analytic.model import FieldError
from reprieve.cli import advise, compare, fit, plan, report, simulate, sweep
from reprieve.cli.terminal import warn

BAD_INPUT, INTERRUPTED = 2, 130

app = typer.Typer(
    help="Plan and simulate inspect-and-postpone replacement for equipment that wears.",
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def add_commands(*modules: ModuleType) -> None:
    """Each module's `command` function becomes the command of the module's name."""
    for module in modules:
        app.command(module.__name__.rpartition(".")[2])(module.command)


add_commands(plan, simulate, compare, fit, advise, report, sweep)


def _flags(arguments: Sequence[str]) -> set[str]:
    """The flags of the command that was called."""
    commands = getattr(typer.main.get_command(app), "commands", {})
    parameters = commands[arguments[0]].params if arguments[0] in commands else []
    return {flag for parameter in parameters for flag in parameter.opts}


def run(arguments: Sequence[str]) -> int:
    """Run one command and return its exit status. Bad input gets one line and no traceback."""
    try:
        status = app(list(arguments) or ["--help"], prog_name="reprieve", standalone_mode=False)
    except (KeyboardInterrupt, typer.Abort):
        status = INTERRUPTED
    except FieldError as error:
        flag = f"--{error.field.replace('_', '-')}"
        warn(f"{flag} {error.problem}" if flag in _flags(arguments) else str(error), "Error")
        return BAD_INPUT
    except typer.TyperException as error:
        warn(error.format_message(), "Error")
        return BAD_INPUT
    except (ValueError, OSError, BrokenExecutor) as error:
        warn(str(error), "Error")
        return BAD_INPUT
    if status == INTERRUPTED:
        warn("interrupted", "Stopped")
    return status or 0


def main() -> None:
    """Run the command that the process was started with."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads only slow matrices this small
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy Windows code page has no Greek
    sys.exit(run(sys.argv[1:]))
