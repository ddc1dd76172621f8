"""The sections of a scenario file."""

import math
from dataclasses import fields
from typing import Any

from pydantic import Field, create_model

from analytic.model import PROCESSES, DecisionTable, Policy, Rule, Step
from reprieve.files.fleet import SharedSections, SparesSection
from reprieve.files.hints import Hints
from reprieve.files.section import Section

FORMAT = 1
WEAR_PARAMETERS = list(dict.fromkeys(f.name for law in PROCESSES.values() for f in fields(law)))


class UnitsSection(Section):
    time: str = ""
    money: str = ""
    wear: str = ""


class _ItemKeys(Section):
    process: str
    threshold: float
    threshold_sd: float = 0.0
    unit_spread: float = 0.0
    sudden_scale: float | None = None
    sudden_shape: float = 1.0
    hidden_failures: bool = False
    replacement_delay: float = 0.0


_wear_keys: dict[str, Any] = dict.fromkeys(WEAR_PARAMETERS, (float | None, None))
ItemSection: Any = create_model("ItemSection", __base__=_ItemKeys, **_wear_keys)


class CostsSection(Section):
    replacement: float
    failure: float
    inspection: float = 0.0
    downtime: float = 0.0
    discount_rate: float = 0.0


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
    rules: list[RuleSection] = Field(default_factory=list)

    def build(self) -> DecisionTable:
        return DecisionTable(self.first.build(), tuple(rule.build() for rule in self.rules))


class ScaleSection(Section):
    power: float
    pivot: float
    reach: float


class GaugeSection(Section):
    new: float = 0.0
    falls: bool = False
    scale: ScaleSection | None = None


class VerdictSection(Section):
    outcome: str
    summary: str
    warnings: str = ""  # one to a line, as a list would be swept
    item: str = ""
    policy: str = ""
    model: str = ""
    rises: int = 0
    widened: float = 1.0
    threshold: float | None = None


# The file that the item was fitted to, relative to the scenario, any others, and how they were
# read.
_hint_keys: dict[str, Any] = {hint.name: (hint.type, None) for hint in fields(Hints)}
RecordsSection: Any = create_model(
    "RecordsSection",
    __base__=Section,
    file=(str, ...),
    more_files=(str | None, None),  # one to a line
    **_hint_keys,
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
    gauge: GaugeSection = GaugeSection()
    verdict: VerdictSection | None = None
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


class FileSection(SharedSections):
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
    by: str | None = None
    gauge: GaugeSection = GaugeSection()
    verdict: dict[str, Any] | None = None
    records: RecordsSection | None = None
    sweep: SweepSection = SweepSection()
