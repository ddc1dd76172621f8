"""`reprieve compare`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from analytic.model.policy import LIMITS
from reprieve.cli.options import (
    Cycles,
    FigureFormat,
    ItemFlags,
    Json,
    KindName,
    Seed,
    takes_flags,
    takes_item,
)
from reprieve.cli.terminal import progress, show, show_json, warn
from reprieve.files.writing import writable_folder


@takes_flags("limits", LIMITS, "Limits")
@takes_item(policy=False)
def command(
    item: ItemFlags,
    limits: dict[str, Any],
    table: Annotated[Path | None, typer.Option(help="Rank the table in this file too.")] = None,
    kind: KindName = None,
    cycles: Cycles = None,
    seed: Seed = None,
    out: Annotated[Path | None, typer.Option(help="Folder for the table and its plot.")] = None,
    figure_format: FigureFormat = "png",
    json: Json = False,
) -> None:
    """Rank every policy for an item, by formula and by simulation."""
    from reprieve.jobs.compare import compare
    from reprieve.present.compare import describe_comparison
    from reprieve.present.plots.comparison import ranking
    from reprieve.present.plots.style import check_format, save_with_table

    scenario = item.scenario(table=table, **limits)
    check_format(figure_format)
    out = out and writable_folder(out)
    with progress("Comparing") as update:
        result = compare(scenario, kind=kind, cycles=cycles, seed=seed, progress=update)
    if out:
        drawing = ranking(result.table.assign(case=result.name))
        save_with_table(drawing, result.table, out, "compare", figure_format)
    for warning in result.warnings:
        warn(warning)
    for note in result.left_out:
        warn(note, "Note")
    if json:
        show_json(result.document())
    else:
        show(describe_comparison(result))
    if out:
        warn(f"compare.csv and compare.{figure_format} in {out}", "Saved")
