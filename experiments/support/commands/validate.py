"""`reprieve validate`"""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reprieve.cli.options import Cycles, FigureFormat, Json, Seed, Threads
from reprieve.cli.terminal import progress, say, show, show_json
from reprieve.files.writing import writable_folder
from reprieve.present.blocks import Table

if TYPE_CHECKING:
    from experiments.support.checks import Check

_HEADER = ("Quantity", "Paper", "Formula", "Kernel", "z", "Fleet", "z", "")
_ENGINES_HEADER = ("Quantity", "SimPy", "Compiled", "z", "")


def command(
    seed: Seed = None,
    cycles: Cycles = None,
    threads: Threads = None,
    out: Annotated[
        Path | None, typer.Option(help="Folder for the checks and their figure.")
    ] = None,
    figure_format: FigureFormat = "png",
    json: Json = False,
) -> None:
    """Check the paper's cost rates, and every policy and option, against the engines."""
    from experiments.support.study import DEFAULT_SEED, Study
    from experiments.validate import save, validate, verdict

    if out:
        from reprieve.present.plots.style import check_format

        check_format(figure_format)
        writable_folder(out)
    with progress("Validating") as update:
        result = validate(DEFAULT_SEED if seed is None else seed, cycles, threads, update)
    if json:
        show_json(asdict(result))
    else:
        _show(result.checks)
        say(verdict(result), style="bold green" if result.passed else "bold red")
    if out:
        save(result, Study(out, figure_format=figure_format))
    if not result.passed:
        raise typer.Exit(1)


def _show(checks: "tuple[Check, ...]") -> None:
    cases: dict[str, dict[str, list[Check]]] = {}
    for check in checks:
        cases.setdefault(check.case, {}).setdefault(check.quantity, []).append(check)
    for case, quantities in cases.items():
        say(case, style="bold")
        rows = [_row(quantity, own) for quantity, own in quantities.items()]
        if any(own[0].source == "compiled-fleet" for own in quantities.values()):
            show([Table(_ENGINES_HEADER, [[row[0], *row[2:5], row[-1]] for row in rows]), ""])
        else:
            show([Table(_HEADER, rows), ""])
    say("(23) is simulated from conditional cycles, and shown in the kernel's column.")


def _row(quantity: str, checks: "list[Check]") -> list[str]:
    cells = [quantity, "", f"{checks[0].formula:.6f}", "", "", "", ""]
    for check in checks:
        if check.z is None:
            cells[1] = f"{check.value:.2f}"
        else:
            column = 5 if check.source == "fleet" else 3
            cells[column : column + 2] = f"{check.value:.6f}", f"{check.z:+.2f}"
    return [*cells, "ok" if all(check.passed for check in checks) else "FAILED"]
