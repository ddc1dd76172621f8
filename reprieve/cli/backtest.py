"""`reprieve backtest`"""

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
from reprieve.cli.options import Json
from reprieve.cli.terminal import progress, show, show_json, warn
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
    folds: Annotated[int, typer.Option(help="Into how many parts to deal the units.")] = 4,
    plot: Annotated[Path | None, typer.Option(help="The figure to write.")] = None,
    threshold: Threshold = None,
    policy: PolicyName = "postpone",
    money: Money = "",
    json: Json = False,
) -> None:
    """Fit on some units, and follow the plan along the real paths of the others."""
    from reprieve.jobs.backtest import backtest
    from reprieve.present.backtest import describe_backtest

    if plot:
        from reprieve.present.plots.backtest import backtest_figure
        from reprieve.present.plots.style import check_format, save_figure

        check_format(writable_file(plot).suffix.lstrip(".").lower())
    chosen: dict[str, Any] = {
        "allow": allow,
        "by": by,
        "threshold": threshold,
        "policy": policy,
        "money": money,
        "replacement_cost": None,
        "failure_cost": None,
    }
    settings = chosen | costs | operation | limits | hints
    with progress("Back-testing") as update:
        result = backtest(records, process, folds=folds, progress=update, **settings)
    if plot:
        save_figure(backtest_figure(result), plot)
    for warning in result.warnings:
        warn(warning)
    if json:
        show_json(result.document())
    else:
        show(describe_backtest(result))
    if plot:
        warn(str(plot), "Saved")
