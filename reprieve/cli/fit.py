"""`reprieve fit`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from reprieve.cli.fitting import (
    Allow,
    By,
    Money,
    PolicyName,
    Process,
    Records,
    Threshold,
    takes_settings,
)
from reprieve.cli.options import Json, flag_of
from reprieve.cli.terminal import say, show, show_json, warn
from reprieve.files.writing import writable_file


@takes_settings
def command(
    records: Records,
    costs: dict[str, Any],
    operation: dict[str, Any],
    limits: dict[str, Any],
    hints: dict[str, Any],
    process: Process = None,
    allow: Allow = None,
    by: By = None,
    out: Annotated[Path | None, typer.Option(help="The scenario file to write.")] = None,
    plot: Annotated[
        Path | None, typer.Option(help="The figure to write (default: beside the scenario).")
    ] = None,
    threshold: Threshold = None,
    policy: PolicyName = "postpone",
    money: Money = "",
    json: Json = False,
) -> None:
    """Fit wear to inspection records, replay its plan along them, and write a scenario."""
    from reprieve.jobs.fit import fit_records
    from reprieve.present.fit import describe_fit

    figure = plot or (out.with_name(f"{out.stem}-fit.png") if out and out.name else None)
    if figure:
        from reprieve.present.plots.fit import fit_figure
        from reprieve.present.plots.style import check_format, save_figure

        check_format(writable_file(figure, default=not plot).suffix.lstrip(".").lower())
    chosen: dict[str, Any] = {
        "allow": allow,
        "by": by,
        "threshold": threshold,
        "policy": policy,
        "money": money,
    }
    fitted = fit_records(records, process, out=out, **chosen | costs | operation | limits | hints)
    if figure:
        save_figure(fit_figure(fitted), figure)
    for warning in fitted.warnings:
        warn(warning)
    if json:
        show_json(fitted.document())
    else:
        show(describe_fit(fitted))
    missing = ", ".join(map(flag_of, fitted.missing))
    if out:
        needs = f". Commands that read it still need {missing}." * bool(missing)
        warn(f"{out} and {figure}{needs}", "Saved")
    elif not json:
        say()
        say(f"Add --out SCENARIO.toml{f', with {missing},' * bool(missing)} to write a scenario.")
