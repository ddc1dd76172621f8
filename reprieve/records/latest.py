"""The latest reading of each unit in service."""

from typing import Any

import pandas as pd

from reprieve.files.hints import DAYS, Hints
from reprieve.records.ages import Source, naming, read_rows
from reprieve.records.lives import split_lives
from reprieve.units import Units


def read_readings(
    source: Source, units: Units = Units(), today: str | None = None, **hints: Any
) -> pd.DataFrame:
    """Each unit's latest reading, as `advise` wants it: unit, age, wear and age_now.

    `units` is the scenario's, and says how the gauge shows wear. `today` is the date to advise
    for, if readings have dates. A unit with no reading is known only to have been new at age 0.
    The frame's `attrs["notes"]` says what was assumed.
    """
    given = {"start": units.new, "direction": "falling" if units.falls else "rising"}
    given |= {"time_unit": units.time} if units.time in DAYS else {}
    settings = Hints(**given | {name: value for name, value in hints.items() if value is not None})  # type: ignore[arg-type]
    with naming(source):
        rows = read_rows(source, settings, today)
        if rows.time_unit in DAYS and units.time in DAYS:
            rows.table[["time", "now"]] *= DAYS[rows.time_unit] / DAYS[units.time]
        elif units.time and rows.time_unit and units.time.lower() != rows.time_unit.lower():
            rows.notes.append(
                f"The readings' ages are in {rows.time_unit} and the scenario's in {units.time}; "
                "they were not converted."
            )
        table, units = split_lives(rows, settings)
        if (unknown := table.drop_duplicates("life")["unknown_start"]).any():
            rows.notes.append(
                f"{unknown.sum()} units were replaced at an unknown time; their ages count from "
                "the reading before."
            )
    table = table[table["life"] == table.groupby("unit")["life"].transform("max")]
    last = table.groupby("unit", sort=False)[["age", "now"]].max()
    read = (
        table.dropna(subset="reading")
        .drop_duplicates("unit", keep="last")
        .set_index("unit")
        .reindex(last.index)
    )
    result = pd.DataFrame(
        {
            "age": read["age"].fillna(0.0),
            "wear": units.wear_at(read["reading"]).fillna(0.0),
            "age_now": last.max(axis=1),
        }
    ).reset_index()
    result.attrs["notes"] = rows.notes
    return result
