"""One source or several as one table of rows, in one unit of time and one of wear."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from reprieve.files.hints import Hints
from reprieve.records.ages import Rows, Source, Sources, each_of, name_of, naming, read_rows
from reprieve.records.measures import factor
from reprieve.records.spare import SPARE, spare_keys
from reprieve.units import Units

_IN_UNIT = {"time": ["time", "now"], "wear": ["reading"]}
_CALLED = {"time": "ages", "wear": "readings"}


def gather_rows(
    sources: Sources, hints: Hints, scenario: Units | None = None, today: str | None = None
) -> Rows:
    """Read every source, and convert to the `scenario`'s units, or else to the first one's."""
    sources = each_of(sources)
    if not sources:
        raise ValueError("no file of records was given")
    names = _short_names(sources)
    parts = []
    for source, name in zip(sources, names, strict=True):
        with naming(source):
            parts.append(read_rows(source, hints, today, name if len(sources) > 1 else "1"))
    found = {"time": [part.time_unit for part in parts], "wear": [part.wear_unit for part in parts]}
    wanted = {"time": hints.time_unit or "", "wear": ""}
    if scenario:
        wanted = {"time": scenario.time or wanted["time"], "wear": scenario.wear}
    units = {role: wanted[role] or next(filter(None, found[role]), "") for role in found}
    for place, (source, part) in enumerate(zip(sources, parts, strict=True)):
        with naming(source):
            for role, unit in units.items():
                _convert(part, role, found[role][place], unit, alone=len(parts) == 1)
                if scenario and unit and not wanted[role] and not place:
                    part.notes.append(
                        f"The {_CALLED[role]} are in {unit}. The scenario names no unit for them, "
                        "and was taken to use the same."
                    )
    with naming(sources):
        rows = parts[0] if len(parts) == 1 else _joined(parts, names)
        _refuse_near_twins(rows.table)
    return replace(rows, time_unit=units["time"], wear_unit=units["wear"])


def _short_names(sources: list[Source]) -> list[str]:
    """The shortest that tell the sources apart."""
    full = [
        f"table {place + 1}" if isinstance(source, pd.DataFrame) else name_of(source)
        for place, source in enumerate(sources)
    ]
    if len(set(full)) < len(full):
        raise ValueError(f"{max(full, key=full.count)} is given twice")
    stems = [Path(name).stem for name in full]
    return stems if len(set(stems)) == len(stems) else full


def _convert(rows: Rows, role: str, own: str, wanted: str, alone: bool) -> None:
    if not own:
        if wanted and not alone:
            rows.notes.append(f"The {_CALLED[role]} have no unit, and were taken as in {wanted}.")
        return
    scale = factor(own, wanted)
    if scale is None:
        raise ValueError(
            f"the {_CALLED[role]} are in {own}, which cannot be converted to {wanted}; convert "
            f"them, or if the two are the same, write ({wanted}) in the heading"
        )
    if scale != 1:
        rows.table[_IN_UNIT[role]] *= scale
        if not rows.table["installed"].any() or role == "wear":  # dates have no unit to speak of
            rows.notes.append(f"The {_CALLED[role]} were converted from {own} to {wanted}.")


def _joined(parts: list[Rows], names: list[str]) -> Rows:
    if len({part.undated for part in parts}) > 1:
        raise ValueError("some files give ages, and some dates with no installation to count from")
    notes = [
        f"{name}: {note}" for name, part in zip(names, parts, strict=True) for note in part.notes
    ]
    tables = [part.table.assign(source=name) for name, part in zip(names, parts, strict=True)]
    table = pd.concat(tables, ignore_index=True)
    for key in spare_keys(table):
        if table[key].dtype == object:  # numbers in one file may be words in another
            table[key] = table[key].map(lambda v: f"{v:g}" if isinstance(v, float) else v, "ignore")
    shared = table[table.groupby("unit")["source"].transform("nunique") > 1]
    if not shared.empty:
        example = shared["unit"].iloc[0]
        if all(part.lifetimes for part in parts) or _overlap(shared):
            table["unit"] = table["source"] + ": " + table["unit"]
            notes.append(
                f"Names such as {example!r} stand in several files for the same ages, so each "
                "file's units were taken as its own."
            )
        else:
            notes.append(f"A name in several files, such as {example!r}, was taken as one unit.")
    if SPARE + "file" not in table:
        table[SPARE + "file"] = table["source"]
    lifetimes = all(part.lifetimes for part in parts)
    table = table.drop(columns="source")
    return replace(parts[0], table=table, lifetimes=lifetimes, notes=notes)


def _overlap(shared: pd.DataFrame) -> bool:
    """Whether files tell different stories of one name over the same ages."""
    life = ["unit", "installed", "label"]
    read = shared.dropna(subset="reading").drop_duplicates([*life, "time", "reading"])
    spans = read.groupby([*life, "source"])["time"].agg(["min", "max"]).sort_values("min")
    return bool((spans["min"] <= spans.groupby(life)["max"].shift()).any())


def _refuse_near_twins(table: pd.DataFrame) -> None:
    names = pd.Series(table["unit"].unique())
    folded = names.str.casefold().str.replace(r"\s+", " ", regex=True).str.normalize("NFC")
    if (twins := folded.duplicated()).any():
        both = names[folded == folded[twins].iloc[0]]
        raise ValueError(
            f"the units {both.iloc[0]!r} and {both.iloc[1]!r} differ only in spelling; give them "
            "one name, or two distinct ones"
        )
