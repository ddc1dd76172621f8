"""`reprieve compare`"""

from pathlib import Path
from typing import Annotated

import typer

from reprieve.cli.options import (
    Cycles,
    FigureFormat,
    ItemFlags,
    Json,
    KindName,
    Seed,
    takes_item,
)
from reprieve.cli.terminal import progress, say, show_json, show_table, warn
from reprieve.files.writing import writable_folder, write_table


@takes_item(policy=False)
def command(
    item: ItemFlags,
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
    from reprieve.present.compare import as_text
    from reprieve.present.plan import fleet_notes
    from reprieve.present.plots.comparison import ranking
    from reprieve.present.plots.style import check_format, save_figure

    scenario = item.scenario(table=table)
    chosen = scenario.without_fleet().kind(kind)
    check_format(figure_format)
    out = out and writable_folder(out)
    with progress("Comparing") as update:
        result = compare(chosen.item, chosen.policy, cycles=cycles, seed=seed, progress=update)
    for note in fleet_notes(scenario):
        warn(note, "Note")
    if json:
        floor, *policies = result.table.to_dict("records")
        show_json(
            {
                "policies": policies,
                "floor": floor["cost_rate"],
                "notes": result.notes,
                "seed": result.seed,
            }
        )
    else:
        say(f"The cheapest policy is {result.table['policy'][1]}.", style="bold")
        show_table(*as_text(result.table))
        say("Failures and inspections are per unit time. The floor is free continuous monitoring.")
        for note in result.notes:
            say(note)
        say(f"Seed {result.seed}." + ("" if out else " Add --out DIR for the plot."))
    if out:
        drawing = ranking(result.table.assign(case=chosen.name or scenario.name))
        write_table(out / "compare.csv", result.table, digits=7)
        save_figure(drawing, out / f"compare.{figure_format}")
        warn(f"compare.csv and compare.{figure_format} in {out}", "Saved")
