"""`reprieve report`"""

from pathlib import Path
from typing import Annotated

import typer

from reprieve.cli.options import Cycles, ItemFlags, KindName, Resamples, Seed, takes_item
from reprieve.cli.terminal import progress, say
from reprieve.files.writing import writable_file, write_text


@takes_item()
def command(
    item: ItemFlags,
    out: Annotated[Path, typer.Option(help="The page to write.")] = Path("report.html"),
    kind: KindName = None,
    bootstrap: Resamples = None,
    cycles: Cycles = None,
    seed: Seed = None,
) -> None:
    """Write a plan and its evidence as one self-contained HTML page."""
    from reprieve.present.report import report

    scenario = item.scenario()
    if writable_file(out).resolve() == Path(item.source or "").resolve():
        raise ValueError(f"{out} is the scenario, which would be overwritten")
    with progress("Reporting") as update:
        page = report(
            scenario, kind=kind, resamples=bootstrap, cycles=cycles, seed=seed, progress=update
        )
    write_text(out, page)
    say(f"Wrote {out}")
