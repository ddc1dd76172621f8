"""`reprieve optimise`"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from reprieve.cli.options import Cycles, ItemFlags, Json, Seed, Threads, takes_item
from reprieve.cli.terminal import progress, say, show, show_json, warn
from reprieve.files.writing import writable_file


@takes_item()
def command(
    item: ItemFlags,
    out: Annotated[Path | None, typer.Option(help="The scenario file to write.")] = None,
    plot: Annotated[
        Path | None, typer.Option(help="The figure to write (default: beside the scenario).")
    ] = None,
    min_availability: Annotated[
        float | None, typer.Option(help="The least share of time in service, such as 0.995.")
    ] = None,
    cycles: Cycles = None,
    seed: Seed = None,
    threads: Threads = None,
    json: Json = False,
) -> None:
    """Find the best tables for a fleet as it is, and its crews, inspectors and stock."""
    from reprieve.jobs.optimise.choices import take_ranges
    from reprieve.jobs.optimise.run import optimise
    from reprieve.present.optimise import describe_optimisation
    from reprieve.present.plots.optimise import optimisation_figure
    from reprieve.present.plots.style import check_format, save_figure

    flags = dict(item.values)
    policy = flags.pop("policy", None)  # it narrows the search, and leaves "before" as it was
    document, ranges = take_ranges(item.document())
    scenario = replace(item, values=flags).scenario(document)
    figure = plot or (out.with_name(f"{out.stem}-choices.png") if out and out.name else None)
    if figure:
        check_format(writable_file(figure, default=not plot).suffix.lstrip(".").lower())
    options: dict[str, Any] = {"cycles": cycles, "seed": seed, "threads": threads}
    with progress("Optimising") as update:
        result = optimise(
            scenario,
            policy,
            ranges=ranges,
            min_availability=min_availability,
            out=out,
            progress=update,
            **options,
        )
    if figure:
        save_figure(optimisation_figure(result), figure)
    for warning in result.warnings:
        warn(warning)
    if json:
        show_json(result.document())
    else:
        show(describe_optimisation(result))
        say(
            f"`reprieve plan {out}` prints the tables."
            if out
            else "Add --out FILE to keep the tables."
        )
    if figure:
        warn(" and ".join(map(str, filter(None, (out, figure)))), "Saved")
