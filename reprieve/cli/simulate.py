"""`reprieve simulate`"""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from analytic.model import FieldError
from reprieve.cli.options import (
    Cycles,
    Engine,
    FigureFormat,
    ItemFlags,
    Json,
    KindName,
    Precision,
    Scheduler,
    Seed,
    Threads,
    takes_item,
)
from reprieve.cli.terminal import progress, show, show_json, warn
from reprieve.files.writing import writable_folder


def _fleet_option(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Fleet engine")


@takes_item()
def command(
    item: ItemFlags,
    engine: Engine = None,
    cycles: Cycles = None,
    precision: Precision = None,
    variance_reduction: Annotated[
        str | None, typer.Option(help="auto (the default), none, control or importance.")
    ] = None,
    seed: Seed = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    kind: KindName = None,
    items: Annotated[int | None, _fleet_option("Items in the fleet (default 100).")] = None,
    horizon: Annotated[float | None, _fleet_option("Time to simulate.")] = None,
    replications: Annotated[int | None, _fleet_option("Independent runs of the fleet.")] = None,
    log: Annotated[
        Path | None, _fleet_option("Write the first run's events: CSV, .xlsx or .parquet.")
    ] = None,
    out: Annotated[
        Path | None, _fleet_option("Folder for the timeline, costs and forecast.")
    ] = None,
    figure_format: FigureFormat = "png",
    json: Json = False,
) -> None:
    """Simulate a policy, and compare the result with the formula."""
    from reprieve.jobs.cluster import connect
    from reprieve.jobs.run import run_scenario
    from reprieve.jobs.subject import fleet_notes
    from reprieve.present.run import describe_run

    fleet_flags: dict[str, Any] = {"items": items, "horizon": horizon, "replications": replications}
    scenario = item.scenario(**fleet_flags)
    if kind is not None:
        scenario = replace(scenario, kinds=(scenario.kind(kind),))
    engine = engine or (
        "fleet" if scenario.fleet or len(scenario.kinds) > 1 or log or out else "kernel"
    )
    foreign: dict[str, dict[str, Any]] = {
        "kernel": fleet_flags | {"log": log, "out": out},
        "fleet": {"variance_reduction": variance_reduction},
        "compiled-fleet": {"variance_reduction": variance_reduction, "log": log},
    }
    for name, value in foreign.get(engine, {}).items():
        if value is not None:
            raise FieldError(name, f"does not apply to the {engine} engine, got {value}")

    options: dict[str, Any] = {
        "cycles": cycles,
        "precision": precision,
        "seed": seed,
        "threads": threads,
    }
    if variance_reduction:
        options["variance_reduction"] = variance_reduction
    with ExitStack() as stack:
        if log or out:
            from reprieve.files.event_log import event_sink
            from reprieve.present.plots.style import check_format

            check_format(figure_format)
            out = out and writable_folder(out)
        if engine == "fleet" and (log or out):
            options["log"] = stack.enter_context(event_sink(log))
        client, update = (
            stack.enter_context(connect(scheduler)),
            stack.enter_context(progress("Simulating")),
        )
        run = run_scenario(scenario, engine, client=client, progress=update, **options)
    if out:
        from reprieve.present.plots.fleet import save_fleet_figures

        events = options["log"].sample() if "log" in options else None
        save_fleet_figures(run.simulation, events, scenario.units, out, figure_format)
    cautions = [caution for each in scenario.without_fleet().kinds for caution in each.cautions]
    for warning in (*dict.fromkeys(cautions), *run.simulation.warnings):
        warn(warning)
    for note in fleet_notes(scenario) if engine == "kernel" else ():
        warn(note, "Note")
    if json:
        show_json(run.document())
    else:
        show(describe_run(run))
    if out:
        warn(f"the figures and their tables in {out}", "Saved")
