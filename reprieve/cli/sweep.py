"""`reprieve sweep`"""

from pathlib import Path
from typing import Annotated

import typer

from reprieve.cli.options import (
    Cycles,
    Engine,
    FigureFormat,
    Json,
    Precision,
    Scheduler,
    Seed,
    Threads,
)
from reprieve.cli.terminal import progress, show, show_json, warn
from reprieve.files.writing import writable_file


def command(
    scenario: Annotated[
        str,
        typer.Argument(metavar="SCENARIO", help="A file with lists or ranges, or example-sweep."),
    ],
    out: Annotated[
        Path | None, typer.Option(help="The table to write: CSV (the default), .xlsx or .parquet.")
    ] = None,
    engine: Engine = None,
    cycles: Cycles = None,
    precision: Precision = None,
    seed: Seed = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    figure_format: FigureFormat = "png",
    json: Json = False,
) -> None:
    """Run every point of a scenario's lists and ranges. Run it again to continue after a stop."""
    from reprieve.jobs.cluster import connect
    from reprieve.jobs.sweep.point import COLUMNS
    from reprieve.jobs.sweep.run import run_sweep
    from reprieve.present.plots.style import check_format, save_figure
    from reprieve.present.plots.sweep import sweep_figure
    from reprieve.present.sweep import describe_sweep

    if out and out.suffix.lower() not in (".csv", ".xlsx", ".parquet"):
        raise ValueError(f"--out must end in .csv, .xlsx or .parquet, got {out}")
    out = out or writable_file(Path(f"{Path(scenario).stem}.csv"), default=True, headings=COLUMNS)
    plot = writable_file(out.with_suffix(f".{check_format(figure_format)}"), default=True)
    with connect(scheduler) as client, progress("Sweeping") as update:
        result = run_sweep(
            scenario,
            out,
            engine=engine,
            cycles=cycles,
            precision=precision,
            seed=seed,
            threads=threads,
            client=client,
            progress=update,
        )
    save_figure(sweep_figure(result), plot, default=True)
    for warning in result.warnings:
        warn(warning)
    if json:
        counts = {"points": len(result.table), "resumed": result.resumed, "failed": result.failed}
        show_json(counts | {"seed": result.seed, "table": str(out), "plot": str(plot)})
    else:
        show(describe_sweep(result, (out, plot)))
