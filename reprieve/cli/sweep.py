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
from reprieve.cli.terminal import progress, say, show_json, show_table, warn
from reprieve.formatting import interval, number, percent

_MOST_ROWS = 20


def command(
    scenario: Annotated[
        str,
        typer.Argument(metavar="SCENARIO", help="A file with lists or ranges, or example-sweep."),
    ],
    out: Annotated[
        Path | None, typer.Option(help="The table to write: CSV (the default) or .parquet.")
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
    from reprieve.jobs.sweep.run import run_sweep
    from reprieve.present.plots.style import check_format, save_figure
    from reprieve.present.plots.sweep import sweep_figure

    out = out or Path(f"{Path(scenario).stem}.csv")
    if out.suffix.lower() not in (".csv", ".parquet"):
        raise ValueError(f"--out must end in .csv or .parquet, got {out}")
    plot = out.with_suffix(f".{check_format(figure_format)}")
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
    table, errors = result.table, result.table["error"].dropna()
    save_figure(sweep_figure(table, result.axes), plot)
    if len(errors):
        warn(f"{len(errors):,} points failed, and the table says why. The first: {errors.iloc[0]}")
    if json:
        show_json(
            {
                "points": len(table),
                "resumed": result.resumed,
                "failed": len(errors),
                "seed": result.seed,
                "table": str(out),
                "plot": str(plot),
            }
        )
        return
    rows = [
        (
            *(_label(row[axis]) for axis in result.axes),
            number(row["analytic_cost_rate"], 5),
            number(row["cost_rate"], 5),
            interval((row["ci_low"], row["ci_high"]), 5),
            percent(row["saving"]),
        )
        for row in table.head(_MOST_ROWS).to_dict("records")
    ]
    show_table(
        (*result.axes, "Formula", "Simulated", "95% interval", "Saving"),
        rows + [("…",)] * (len(table) > _MOST_ROWS),
        len(result.axes),
    )
    resumed = f", {result.resumed:,} of them from an earlier run" * bool(result.resumed)
    say(f"{len(table):,} points{resumed}, seed {result.seed}. Wrote {out} and {plot}.")


def _label(value: object) -> str:
    return number(value, 6) if isinstance(value, float) else str(value)
