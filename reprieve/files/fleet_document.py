"""A whole scenario, fleet and all, as the document that reads back as it."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

from reprieve.files.documents import Document
from reprieve.files.scenario import Kind, Scenario, kind_document

_SHARED = ("inspectors", "outages", "crews")
_AT_THE_TOP = ("format", "name", "units")


def fleet_document(scenario: Scenario, folder: Path) -> Document:
    """The document for a file in this folder."""
    first = scenario.kinds[0]
    whole = kind_document(first.item, first.policy, scenario.name, scenario.units)
    document = {key: whole[key] for key in _AT_THE_TOP if key in whole}
    if scenario.fleet:
        document["fleet"] = asdict(scenario.fleet)
        document |= {name: document["fleet"].pop(name) for name in _SHARED}
    kinds = [_kind(scenario, kind) for kind in scenario.kinds]
    if first.name:
        document["kinds"] = kinds
    else:  # a scenario with no list of kinds keeps these in its fleet
        own = {"items": kinds[0].pop("count"), **{k: kinds[0].pop(k) for k in ("ages", "wear")}}
        if scenario.fleet:
            document["fleet"] |= own
        document |= kinds[0] | {"name": scenario.name or None}
    if scenario.records:
        document["records"] = _relative(scenario.records, folder)
    return _without_empty(document | {"by": scenario.by})


def _kind(scenario: Scenario, kind: Kind) -> Document:
    units = scenario.units_of(kind)
    own = kind_document(kind.item, kind.policy, units=units)
    wear = (
        [abs(float(units.reading(each)) - units.new) for each in kind.wear]
        if units.scale
        else kind.wear
    )
    return {key: value for key, value in own.items() if key not in _AT_THE_TOP} | {
        "name": kind.name,
        "count": kind.count,
        "spares": kind.spares and asdict(kind.spares),
        "ages": list(kind.ages) or None,
        "wear": list(wear) or None,
        "verdict": kind.verdict and kind.verdict.section(),
    }


def _relative(records: dict[str, Any], folder: Path) -> dict[str, Any]:
    def spelt(file: Path) -> str:
        try:
            return Path(os.path.relpath(file, folder)).as_posix()
        except ValueError:  # on another Windows drive
            return str(file.resolve())

    more = "\n".join(map(spelt, records.get("more_files", ())))
    return records | {"file": spelt(records["file"]), "more_files": more or None}


def _without_empty(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_empty(each) for key, each in value.items() if each is not None}
    return [_without_empty(each) for each in value] if isinstance(value, list | tuple) else value
