"""The sections of a scenario file, and errors that name the key."""

import math
from dataclasses import fields
from difflib import get_close_matches
from typing import Any, ClassVar, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, create_model, model_validator

from analytic.model import PROCESSES, DecisionTable, Duration, FieldError, Policy, Rule, Step
from reprieve.files.hints import Hints

FORMAT = 1
WEAR_PARAMETERS = list(dict.fromkeys(f.name for law in PROCESSES.values() for f in fields(law)))

SectionType = TypeVar("SectionType", bound="Section")


class Section(BaseModel):
    """A table of a file. Types are strict, and an unknown key is an error with a suggestion."""

    model_config: ClassVar[ConfigDict] = ConfigDict(strict=True, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                near = get_close_matches(key.lower(), cls.model_fields, n=1)
                known = f"use {', '.join(cls.model_fields)}"
                hint = f"did you mean {near[0]!r}?" if near else known
                raise FieldError(key, f"is not a known key; {hint}")
        return data


def parse(section: type[SectionType], data: Any, where: str = "") -> SectionType:
    """Check `data` against a section. Raises FieldError for the dotted key at fault."""
    try:
        return section.model_validate(data)
    except ValidationError as errors:
        error = errors.errors()[0]
    path = [where, *map(str, error["loc"])]
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, FieldError):
        path, problem = [*path, cause.field], cause.problem
    elif error["type"] == "missing":
        problem = "is missing"
    else:
        wanted = error["msg"].replace("Input should", "must").replace("a valid", "a")
        wanted = wanted.replace("a integer", "a whole number")
        wanted = "must be a table of keys" if error["type"] == "model_type" else wanted
        problem = f"{wanted}, got {error['input']!r:.80}"
    raise FieldError(".".join(filter(None, path)), problem)


class UnitsSection(Section):
    time: str = ""
    money: str = ""
    wear: str = ""


class _ItemKeys(Section):
    process: str
    threshold: float
    threshold_sd: float = 0.0


_wear_keys: dict[str, Any] = dict.fromkeys(WEAR_PARAMETERS, (float | None, None))
ItemSection: Any = create_model("ItemSection", __base__=_ItemKeys, **_wear_keys)


class CostsSection(Section):
    replacement: float
    failure: float
    inspection: float = 0.0
    downtime: float = 0.0


class InspectionSection(Section):
    availability: float = 1.0
    reading_error: float = 0.0


_policy_keys: dict[str, Any] = {key.name: (key.type, key.default) for key in fields(Policy)}
PolicySection: Any = create_model("PolicySection", __base__=Section, **_policy_keys)


class StepSection(Section):
    wait: float | None  # JSON has no infinity, so null is "never"
    rule: int | None = None

    def build(self) -> Step:
        return Step(math.inf if self.wait is None else self.wait, self.rule)


class RuleSection(Section):
    edges: list[float]
    steps: list[StepSection]
    missed: StepSection = StepSection(wait=0.0)

    def build(self) -> Rule:
        steps = tuple(step.build() for step in self.steps)
        return Rule(tuple(self.edges), steps, self.missed.build())


class TableSection(Section):
    first: StepSection
    rules: list[RuleSection] = []

    def build(self) -> DecisionTable:
        return DecisionTable(self.first.build(), tuple(rule.build() for rule in self.rules))


class DurationSection(Section):
    """A plain number is a fixed length of time."""

    mean: float
    sd: float = 0.0

    @model_validator(mode="wrap")
    @classmethod
    def _from_number(cls, data: Any, validate: Any) -> Any:
        section = validate(data if isinstance(data, dict) else {"mean": data})
        section.build()
        return section

    def build(self) -> Duration:
        return Duration(self.mean, self.sd)


class FleetSection(Section):
    items: int | None = None
    horizon: float | None = None
    replications: int | None = None
    start: str = "new"
    ages: list[float] | None = None
    wear: list[float] | None = None
    warm_up: float | None = None
    period: float | None = None
    discount_rate: float = 0.0


class InspectorsSection(Section):
    count: int
    duration: DurationSection | None = None
    patience: float = 0.0


class OutagesSection(Section):
    up: DurationSection | None = None
    down: DurationSection | None = None
    period: float | None = None
    windows: list[list[float]] | None = None


class CrewsSection(Section):
    count: int | None = None
    call_out: DurationSection | None = None
    work: DurationSection | None = None


class SparesSection(Section):
    stock: int
    lead_time: DurationSection | None = None
    reorder_at: int | None = None
    order_quantity: int = 1
    holding_cost: float = 0.0


class GaugeSection(Section):
    new: float = 0.0
    falls: bool = False


# The file that the item was fitted to, relative to the scenario, and how it was read.
_hint_keys: dict[str, Any] = {hint.name: (hint.type, None) for hint in fields(Hints)}
RecordsSection: Any = create_model(
    "RecordsSection", __base__=Section, file=(str, ...), **_hint_keys
)


class KindSection(Section):
    """One kind of item, after the file's own sections have filled in what it leaves out."""

    name: str = ""
    count: int | None = None
    item: ItemSection
    costs: CostsSection
    inspection: InspectionSection = InspectionSection()
    policy: PolicySection = PolicySection()
    table: TableSection | None = None
    spares: SparesSection | None = None
    ages: list[float] | None = None
    wear: list[float] | None = None


class SweepSection(Section):
    engine: str | None = None
    cycles: float | None = None
    precision: float | None = None
    seed: int | None = None


class RangeSection(Section):
    start: float
    stop: float
    count: int | None = None
    step: float | None = None
    log: bool = False


class FileSection(Section):
    """The top level. Sections that a kind inherits are checked once they are merged into it."""

    format: int
    name: str = ""
    units: UnitsSection = UnitsSection()
    item: dict[str, Any] | None = None
    costs: dict[str, Any] | None = None
    inspection: dict[str, Any] | None = None
    policy: dict[str, Any] | None = None
    table: dict[str, Any] | None = None
    spares: dict[str, Any] | None = None
    kinds: list[dict[str, Any]] | None = None
    fleet: FleetSection | None = None
    inspectors: InspectorsSection | None = None
    outages: OutagesSection | None = None
    crews: CrewsSection | None = None
    gauge: GaugeSection = GaugeSection()
    records: RecordsSection | None = None
    sweep: SweepSection = SweepSection()
