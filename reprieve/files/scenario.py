"""Scenarios: from a checked file to the model's objects, and back."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import MISSING, asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from analytic.model import (
    MAX_ITEMS,
    PROCESSES,
    DecisionTable,
    FieldError,
    Fleet,
    Item,
    Policy,
    Spares,
    WearLaw,
    check_start,
    one_of,
    whole,
)
from reprieve.files.documents import (
    EXAMPLES,
    Document,
    locate,
    overlay,
    read_document,
    with_overrides,
)
from reprieve.files.fleet import fleet_of, spares_of
from reprieve.files.gauge import gauge_keys, gauge_of, on_gauge, straightened
from reprieve.files.schema import (
    FORMAT,
    WEAR_PARAMETERS,
    FileSection,
    ItemSection,
    KindSection,
    PolicySection,
)
from reprieve.files.section import keyed, parse
from reprieve.files.verdict import Verdict, verdict_of
from reprieve.files.writing import protect
from reprieve.units import Units

# The key in a file of each field of the model. The field's flag is its name with hyphens.
KEYS = {
    **{name: f"item.{name}" for name in ItemSection.model_fields},
    **{
        f"{name}_cost": f"costs.{name}"
        for name in ("replacement", "failure", "inspection", "downtime")
    },
    "discount_rate": "costs.discount_rate",
    **{name: f"inspection.{name}" for name in ("availability", "reading_error")},
    **{name: f"policy.{name}" for name in PolicySection.model_fields if name != "name"},
    "policy": "policy.name",
    **{name: f"fleet.{name}" for name in ("items", "horizon", "replications")},
}

_INHERITED = ("item", "costs", "inspection", "policy", "table", "spares", "gauge", "verdict")


@dataclass(frozen=True)
class Kind:
    """One kind of item and its policy, which is a name with settings or a ready table.

    A fitted kind has the `verdict` of its records. `Scenario.units_of` puts its `gauge` to use.
    """

    item: Item
    policy: Policy | DecisionTable
    name: str = ""
    count: int | None = None
    downtime_cost: float = 0.0
    spares: Spares | None = None
    ages: tuple[float, ...] = ()
    wear: tuple[float, ...] = ()
    gauge: Units | None = None
    verdict: Verdict | None = None

    @property
    def cautions(self) -> list[str]:
        """What to say before any plan for this kind: a bad or outdated verdict, and warnings."""
        return self.verdict.cautions(self.item, self.policy) if self.verdict else []

    @property
    def assurance(self) -> str:
        """The records' verdict, if it is good and is about this very item and policy."""
        return self.verdict.assurance(self.item, self.policy) if self.verdict else ""


@dataclass(frozen=True)
class Scenario:
    """Everything that a scenario file says.

    `records` has the `file` that the item was fitted to and how to read it, and `by` the column
    whose values name the kinds. `inputs` are the files that all this came from.
    """

    kinds: tuple[Kind, ...]
    name: str = ""
    units: Units = Units()
    fleet: Fleet | None = None
    records: dict[str, Any] | None = None
    by: str | None = None
    inputs: tuple[Path, ...] = field(default=(), compare=False)

    def kind(self, name: str | None = None) -> Kind:
        """The kind of that name, or the only one."""
        names = [kind.name for kind in self.kinds]
        if name is not None:
            one_of("kind", name, names)
            return self.kinds[names.index(name)]
        if len(names) > 1:
            raise FieldError("kind", f"is needed, as the scenario has several: {', '.join(names)}")
        return self.kinds[0]

    def kind_for(self, value: object) -> Kind:
        """The kind of a unit that has this value in the column `by`."""
        name, names = group_name(value), [kind.name for kind in self.kinds]
        one_of(self.by or "kind", name, names)
        return self.kinds[names.index(name)]

    def units_of(self, kind: Kind) -> Units:
        """The scenario's units, with this kind's own gauge."""
        own = kind.gauge or self.units
        return replace(self.units, new=own.new, falls=own.falls, scale=own.scale)

    def without_fleet(self) -> "Scenario":
        """What plans are made for: items on their own, with any outages as independent misses."""
        up = self.fleet.outages.availability if self.fleet and self.fleet.outages else 1
        kinds = (
            replace(kind, item=replace(kind.item, availability=kind.item.availability * up))
            for kind in self.kinds
        )
        return replace(self, kinds=tuple(kinds), fleet=None)

    @property
    def item(self) -> Item:
        """The item of a scenario with one kind, without its fleet."""
        return self.without_fleet().kind().item

    @property
    def policy(self) -> Policy | DecisionTable:
        """The policy of a scenario with one kind."""
        return self.kind().policy


def group_name(value: object) -> str:
    """The name of the kind for a value of a column: 40, 40.0 and "40" are one."""
    try:
        return f"{float(str(value)):.12g}"
    except ValueError:
        return str(value).strip()


@contextmanager
def _as_keys() -> Iterator[None]:
    """Rename a field of an item or a policy in an error to its key."""
    try:
        yield
    except FieldError as error:
        raise FieldError(KEYS.get(error.field, error.field), error.problem) from None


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


def _item(kind: KindSection, gauge: Units) -> Item:
    wear, values = _wear(kind.item), {}
    for own in fields(Item)[1:]:
        section, _, key = KEYS[own.name].partition(".")
        values[own.name] = getattr(getattr(kind, section), key)
    return Item(wear, **straightened(values, gauge))


def _kind(document: Document, own: Document) -> Kind:
    merged: Document = {"item": {}, "costs": {}} | {
        k: document[k] for k in _INHERITED if k in document
    }
    for key, value in sorted(own.items()):  # a kind's table comes after its policy, and wins
        if key in _INHERITED and isinstance(value, dict):
            overlay(merged, key, value)
        else:
            merged[key] = value
    kind = parse(KindSection, merged)
    gauge = gauge_of(kind.gauge)
    with _as_keys():
        item = _item(kind, gauge)
        policy = Policy(**straightened(kind.policy.model_dump(), gauge))
    with keyed("table"):
        table = kind.table.build() if kind.table else None
    wear = kind.wear or []
    return Kind(
        item,
        table or policy,
        kind.name,
        kind.count,
        kind.costs.downtime,
        spares_of(kind.spares),
        tuple(kind.ages or ()),
        tuple(float(gauge.scale.wear(each)) for each in wear) if gauge.scale else tuple(wear),
        gauge if "gauge" in own else None,
        verdict_of(kind.verdict),
    )


def _counted(kind: Kind, key: str, count: int | None) -> Kind:
    if count is None:
        count = len(kind.ages) or None
    if count is not None:
        whole(key, count, 1, MAX_ITEMS)
    check_start(kind.item, count or 0, kind.ages, kind.wear)
    return replace(kind, count=count)


def _kinds(document: Document, top: FileSection) -> list[Kind]:
    items, ages, wear = (getattr(top.fleet, key, None) for key in ("items", "ages", "wear"))
    if not top.kinds:
        kind = _kind(document, {"ages": ages, "wear": wear})
        with keyed("fleet"):
            return [_counted(kind, "items", items)]
    if (items, ages, wear) != (None, None, None):
        key = "items" if items is not None else "ages"
        raise FieldError(f"fleet.{key}", "cannot go with kinds, which each have their own")
    kinds: list[Kind] = []
    for number, own in enumerate(top.kinds):
        with keyed(f"kinds.{number}"):
            kind = _kind(document, own)
            if not kind.name or kind.name in (other.name for other in kinds):
                raise FieldError("name", f"must be given and be unique, got {kind.name!r}")
            kinds.append(_counted(kind, "count", kind.count))
    return kinds


def _records(section: Any, folder: Path) -> dict[str, Any]:
    records = section.model_dump(exclude_none=True)
    file, example = folder / section.file, EXAMPLES / f"{Path(section.file).name}.csv"
    records["file"] = example if example.exists() and not file.exists() else file
    if section.more_files:
        records["more_files"] = [folder / name for name in section.more_files.splitlines()]
    return records


def build_scenario(document: Document, folder: Path = Path(), file: Path | None = None) -> Scenario:
    """Check a document from a `file` in a folder. Raises FieldError for the dotted key at fault."""
    top = parse(FileSection, document)
    kinds = _kinds(document, top)
    records = _records(top.records, folder) if top.records else None
    inputs = [file] if file else []
    inputs += [records["file"], *records.get("more_files", ())] if records else []
    for path in inputs:
        protect(path)
    units = replace(gauge_of(top.gauge), **top.units.model_dump())
    fleet = fleet_of(top, implied=any(kind.spares or kind.count for kind in kinds))
    return Scenario(tuple(kinds), top.name, units, fleet, records, top.by, tuple(inputs))


def load_scenario(source: str | Path, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario file, a saved plan or an example by name.

    `overrides` sets dotted keys on top, as in `{"costs.failure": 8}`.
    """
    document, file = read_document(source), locate(source)
    try:
        return build_scenario(with_overrides(document, overrides or {}), file.parent, file)
    except FieldError as error:
        raise ValueError(f"{source}: {error}") from None


def document_of(values: Mapping[str, Any], name: str = "", units: Units | None = None) -> Document:
    """A document with these fields of the model, each under its key."""
    document: Document = {"format": FORMAT} | ({"name": name} if name else {})
    if units and (units.time or units.money or units.wear):
        document["units"] = {"time": units.time, "money": units.money, "wear": units.wear}
    if units and (gauge := gauge_keys(units)):
        document["gauge"] = gauge
        values = on_gauge(values, units)
    return with_overrides(document, {KEYS[name]: value for name, value in values.items()})


def kind_document(
    item: Item, policy: Policy | DecisionTable, name: str = "", units: Units | None = None
) -> Document:
    """The document that reads back as this item and policy."""
    values = asdict(item)
    document = document_of({"process": item.wear.name, **values.pop("wear"), **values}, name, units)
    if isinstance(policy, DecisionTable):
        return document | {"table": asdict(policy)}
    return document | {"policy": on_gauge(asdict(policy), units or Units())}


def plan_document(scenario: Scenario, kind: Kind, table: DecisionTable) -> Document:
    """A saved plan: the kind with the table that its policy gave, and its records' verdict."""
    document = kind_document(kind.item, table, scenario.name, scenario.units_of(kind))
    if kind.verdict:
        document["verdict"] = kind.verdict.for_table(kind.policy, table).section()
    return document
