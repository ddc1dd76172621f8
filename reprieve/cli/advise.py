"""`reprieve advise`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from reprieve.cli.options import ItemFlags, Json, KindName, takes_hints, takes_item
from reprieve.cli.terminal import show, show_json, warn
from reprieve.files.writing import writable_file


@takes_hints(skip=("resolution",))
@takes_item()
def command(
    item: ItemFlags,
    hints: dict[str, Any],
    readings: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="READINGS...", help="Files of units, ages and readings, or example-readings."
        ),
    ] = None,
    today: Annotated[
        str | None, typer.Option(metavar="DATE", help="Advise as of this date.")
    ] = None,
    kind: KindName = None,
    out: Annotated[Path | None, typer.Option(help="Write the advice, as CSV or .xlsx.")] = None,
    plot: Annotated[
        Path | None,
        typer.Option(help="Draw each unit's path and forecast, as .png, .pdf or .svg."),
    ] = None,
    json: Json = False,
) -> None:
    """Say what to do with each unit in service, most urgent first."""
    from reprieve.jobs.advise import advice_for
    from reprieve.present.advise import describe_advice

    if not readings:  # the item is all flags, so the one argument is the readings
        if item.source is None or "process" not in item.values:
            raise ValueError("advise needs a scenario and then a file of readings")
        readings, item = [item.source], ItemFlags(None, item.values)
    scenario = item.scenario()
    if plot:
        from reprieve.present.plots.advise import advice_figure
        from reprieve.present.plots.style import check_format, save_figure

        check_format(writable_file(plot).suffix.lstrip(".").lower())
    sources = readings if len(readings) > 1 else readings[0]
    advice = advice_for(scenario, sources, kind=kind, today=today, out=out, **hints)
    if plot:
        save_figure(advice_figure(advice), plot)
    for warning in advice.warnings:
        warn(warning)
    for note in advice.left_out:
        warn(note, "Note")
    if json:
        show_json(advice.document())
    else:
        show(describe_advice(advice))
    for path in filter(None, (out, plot)):
        warn(str(path), "Saved")
