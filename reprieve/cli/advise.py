"""`reprieve advise`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from reprieve.cli.options import ItemFlags, Json, KindName, takes_hints, takes_item
from reprieve.cli.terminal import say, show_json, show_table, warn
from reprieve.files.writing import writable_file, write_table
from reprieve.formatting import labelled, number, percent

_MOST_ROWS = 200


@takes_hints(skip=("resolution",))
@takes_item()
def command(
    item: ItemFlags,
    hints: dict[str, Any],
    readings: Annotated[
        str | None,
        typer.Argument(
            metavar="READINGS", help="A file of units, ages and readings, or example-readings."
        ),
    ] = None,
    today: Annotated[
        str | None, typer.Option(metavar="DATE", help="Advise as of this date.")
    ] = None,
    kind: KindName = None,
    out: Annotated[Path | None, typer.Option(help="Write the advice as CSV.")] = None,
    json: Json = False,
) -> None:
    """Say what to do with each unit in service, most urgent first."""
    from analytic import advise, plan
    from reprieve.jobs.subject import fleet_notes
    from reprieve.records.latest import read_readings

    if readings is None:  # the item is all flags, so the one argument is the readings
        if item.source is None or "process" not in item.values:
            raise ValueError("advise needs a scenario and then a file of readings")
        readings, item = item.source, ItemFlags(None, item.values)
    scenario = item.scenario()
    chosen, units = scenario.without_fleet().kind(kind), scenario.units
    if out and writable_file(out).resolve() == Path(readings).resolve():
        raise ValueError(f"{out} is the readings file, which would be overwritten")
    latest = read_readings(readings, units, today, **hints)
    planned = plan(chosen.item, chosen.policy)
    advice = advise(planned, latest)
    advice.insert(2, "reading", units.reading(advice["wear"]))
    for note in latest.attrs["notes"]:
        warn(note)
    for note in fleet_notes(scenario):
        warn(note, "Note")
    if out:
        write_table(out, advice, digits=6)
        warn(str(out), "Saved")
    if json:
        show_json({"policy": planned.policy, "units": advice.to_dict("records")})
        return
    counts = advice["action"].value_counts()
    say(
        (
            f"Of {len(advice):,} units under the {planned.policy} policy, "
            f"{counts.get('replace now', 0):,} should be replaced now."
        ),
        "bold",
    )
    rows = [
        (
            row.unit,
            _action(row),
            number(row.age_now),
            number(row.reading, 5),
            percent(row.risk) if row.time_left else "–",
            " / ".join(number(life, 3) for life in (row.life_p10, row.life_p50, row.life_p90)),
        )
        for row in advice.head(_MOST_ROWS).itertuples()
    ]
    show_table(
        ("Unit", "What to do", labelled("Age", units.time), "Reading", "Risk", "Life left"),
        rows,
        text_columns=2,
    )
    say(
        "Risk is the chance of failing before then. Life left is the 10th, 50th and 90th "
        "percentile."
    )
    if len(advice) > _MOST_ROWS:
        say(f"These are the first {_MOST_ROWS}; --out writes them all.")


def _action(row: Any) -> str:
    if row.basis == "worn out":
        return "replace now: past the threshold"
    if row.action in ("keep until", "inspect at"):
        return f"{row.action} {number(row.due_age)}" if row.time_left else "inspect now"
    return row.action
