"""What is known of each unit's present life."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from analytic.model import non_negative
from reprieve.files.hints import Hints
from reprieve.records.ages import Sources, naming
from reprieve.records.lives import endings, split_lives
from reprieve.records.notes import listed, rows_named
from reprieve.records.sources import gather_rows
from reprieve.records.spare import SPARE, spare_keys
from reprieve.units import Units


def read_readings(
    source: Sources,
    units: Units = Units(),
    today: str | None = None,
    reading_error: float = 0.0,
    **hints: Any,
) -> pd.DataFrame:
    """A row for each unit, as `advise` wants it, from one file or table or a list of them.

    `age` and `wear` are those of the latest `reading`, or 0 if there is none; `age_now` may be
    later. `status` is working, failed or removed, and `history` has the present life's (age, wear)
    pairs. The file's spare columns follow, and `attrs["spare"]` names them.

    `units` is the scenario's: ages and readings are converted to it, and it says how the gauge
    shows wear. `today` is the date to advise for. A fall that `reading_error` explains is not taken
    for a replacement. `attrs["notes"]` says what was assumed or left out.
    """
    non_negative("reading_error", reading_error)
    given = {"start": units.new, "direction": "falling" if units.falls else "rising"}
    settings = Hints(**given | {name: value for name, value in hints.items() if value is not None})  # type: ignore[arg-type]
    rows = gather_rows(source, settings, units, today)
    with naming(source):
        if rows.lifetimes:
            raise ValueError(
                "it holds lifetimes, and advice needs readings; if a column has them, give "
                "--wear-column"
            )
        table, gauge = split_lives(rows, settings, reading_error)
    table["wear"] = replace(gauge, scale=units.scale).wear_at(table["reading"])
    table = table[table["life"] == table.groupby("unit")["life"].transform("max")]
    rows.notes.extend(_doubts(table))

    lives, read = table.groupby("life"), table.dropna(subset="reading")
    ends = endings(table)
    latest = read.drop_duplicates("life", keep="last").set_index("life").reindex(ends.index)
    result = pd.DataFrame(
        {
            "unit": ends["unit"],
            "age": latest["age"].fillna(0.0),
            "wear": latest["wear"].fillna(0.0),
            "age_now": lives[["age", "now"]].max().max(axis=1),
            "reading": latest["reading"],
            "status": ends["end"],
            "history": _histories(read, ends.index),
        }
    )
    spare = []
    for key in spare_keys(table):
        name = key.removeprefix(SPARE)
        spare.append(name + " (spare)" * (name in result))
        result[spare[-1]] = lives[key].last()
    result = result.reset_index(drop=True)
    result.attrs = {"notes": rows.notes, "spare": spare}
    return result


def _histories(read: pd.DataFrame, lives: pd.Index) -> pd.Series:
    pairs = list(zip(read["age"].tolist(), read["wear"].tolist(), strict=True))
    edges = [0, *np.searchsorted(read["life"], lives, side="right")]
    return pd.Series([tuple(pairs[a:b]) for a, b in pairwise(edges)], lives, dtype=object)


def _doubts(table: pd.DataFrame) -> list[str]:
    doubts = []
    if (unknown := table["unknown_start"]).any():
        doubts.append(
            f"Replaced at an unknown time, and aged from the reading before: "
            f"{listed(table['unit'][unknown])}."
        )
    working = table["life"].map(endings(table)["end"]) == "working"
    if (blank := table["reading"].isna() & working).any():
        doubts.append(
            f"There is no reading in {rows_named(table['row'][blank])}, for "
            f"{listed(table['unit'][blank].unique())}. Such a unit is known only by its age and "
            "any other readings."
        )
    return doubts
