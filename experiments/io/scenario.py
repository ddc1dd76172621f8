"""Scenarios: from a checked file to the model's objects, and back."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import MISSING, asdict, dataclass, fields
from pathlib import Path
from typing import Any

from analytic.model import PROCESSES, DecisionTable, FieldError, Item, Policy, WearLaw, one_of
from experiments.io.documents import Document, overlay, read_document, with_overrides
from experiments.io.schema import (
    FORMAT,
    WEAR_PARAMETERS,
    FileSection,
    KindSection,
    PolicySection,
    parse,
)

# The key in a file of each field of the model. The field's flag is its name with hyphens.
KEYS = {
    **{name: f"item.{name}" for name in ("process", *WEAR_PARAMETERS, "threshold", "threshold_sd")},
    **{f"{name}_cost": f"costs.{name}" for name in ("replacement", "failure", "inspection")},
    **{name: f"inspection.{name}" for name in ("availability", "reading_error")},
    **{name: f"policy.{name}" for name in PolicySection.model_fields if name != "name"},
    "policy": "policy.name",
}
_INHERITED = ("item", "costs", "inspection", "policy", "table")


@dataclass(frozen=True)
class Units:
    """The names of the user's units. They label output and change no number."""

    time: str = ""
    money: str = ""
    wear: str = ""


@dataclass(frozen=True)
class Kind:
    """One kind of item and its policy, which is a name with settings or a ready table."""

    item: Item
    policy: Policy | DecisionTable
    name: str = ""
    count: int | None = None


@dataclass(frozen=True)
class Scenario:
    """Everything that a scenario file says."""

    kinds: tuple[Kind, ...]
    name: str = ""
    units: Units = Units()

    def kind(self, name: str | None = None) -> Kind:
        """The kind of that name, or the only one."""
        names = [kind.name for kind in self.kinds]
        if name is not None:
            one_of("kind", name, names)
            return self.kinds[names.index(name)]
        if len(names) > 1:
            raise FieldError("kind", f"is needed, as the scenario has several: {', '.join(names)}")
        return self.kinds[0]

    @property
    def item(self) -> Item:
        """The item of a scenario with one kind."""
        return self.kind().item

    @property
    def policy(self) -> Policy | DecisionTable:
        """The policy of a scenario with one kind."""
        return self.kind().policy


@contextmanager
def keyed(section: str = "") -> Iterator[None]:
    """Rename a model field in an error to its key: within `section`, or else as KEYS has it."""
    try:
        yield
    except FieldError as error:
        key = f"{section}.{error.field}" if section else KEYS.get(error.field, error.field)
        raise FieldError(key, error.problem) from None


def _wear(section: Any) -> WearLaw:
    one_of("process", section.process, PROCESSES)
    law = PROCESSES[section.process]
    given = section.model_dump(include=set(WEAR_PARAMETERS), exclude_none=True)
    own = {parameter.name: parameter.default for parameter in fields(law)}
    for name in sorted(given.keys() - own.keys()):
        problem = f"does not apply to {law.name} wear, which takes {', '.join(own)}"
        raise FieldError(name, f"{problem}; got {given[name]:g}")
    for name, default in own.items():
        if default is MISSING and name not in given:
            raise FieldError(name, f"is missing, and {law.name} wear needs it")
    return law(**given)


def _kind(document: Document, own: Document) -> Kind:
    merged = {"item": {}, "costs": {}} | {k: document[k] for k in _INHERITED if k in document}
    for key, value in sorted(own.items()):  # a kind's table comes after its policy, and wins
        if key in _INHERITED and isinstance(value, dict):
            overlay(merged, key, value)
        else:
            merged[key] = value
    kind = parse(KindSection, merged)
    with keyed():
        item = Item(
            _wear(kind.item),
            kind.item.threshold,
            kind.costs.replacement,
            kind.costs.failure,
            inspection_cost=kind.costs.inspection,
            threshold_sd=kind.item.threshold_sd,
            **kind.inspection.model_dump(),
        )
        policy = Policy(**kind.policy.model_dump())
    with keyed("table"):
        return Kind(item, kind.table.build() if kind.table else policy, kind.name, kind.count)


def build_scenario(document: Document) -> Scenario:
    """Check a document. Raises FieldError for the dotted key at fault."""
    top = parse(FileSection, document)
    kinds: list[Kind] = []
    for number, own in enumerate(top.kinds or [{}]):
        with keyed(f"kinds.{number}" if top.kinds else ""):
            kind = _kind(document, own)
            if top.kinds and (not kind.name or kind.name in (other.name for other in kinds)):
                raise FieldError("name", f"must be given and be unique, got {kind.name!r}")
        kinds.append(kind)
    return Scenario(tuple(kinds), top.name, Units(**top.units.model_dump()))


def load_scenario(source: str | Path, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario file, a saved plan or an example by name.

    `overrides` sets dotted keys on top, as in `{"costs.failure": 8}`.
    """
    document = read_document(source)
    try:
        return build_scenario(with_overrides(document, overrides or {}))
    except FieldError as error:
        raise ValueError(f"{source}: {error}") from None


def kind_document(
    item: Item, policy: Policy | DecisionTable, name: str = "", units: Units | None = None
) -> Document:
    """The document that reads back as this item and policy."""
    document: Document = {"format": FORMAT, "name": name or None}
    if units and units != Units():
        document["units"] = asdict(units)
    values = asdict(item)
    values = {"process": item.wear.name, **values.pop("wear"), **values}
    document = with_overrides(document, {KEYS[field]: value for field, value in values.items()})
    document["table" if isinstance(policy, DecisionTable) else "policy"] = asdict(policy)
    return {key: value for key, value in document.items() if value is not None}
