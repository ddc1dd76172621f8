"""A plan for one kind of a scenario, with the table that people are shown and how sure it is."""

from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import analytic
from analytic import Plan
from analytic.model import DecisionTable, Policy
from analytic.policies.planner import evaluated
from reprieve.files.documents import write_document
from reprieve.files.scenario import Scenario, plan_document
from reprieve.files.writing import guarding, writable_file
from reprieve.jobs.subject import Subject, fleet_notes, scenario_of
from reprieve.units import Units

if TYPE_CHECKING:
    from reprieve.jobs.uncertainty import Uncertainty
    from simulator.parallel import Progress

_FINE_POLICIES = ("postpone-by-reading", "optimal", "sequential")
_MOST_BANDS_PRINTED = 12
_OPTIONAL_KEYS = ("inspect_at", "postpone_below", "postpone_to", "interval", "limit")


@dataclass(frozen=True, repr=False, kw_only=True)
class KindPlan(Plan):
    """A `Plan` with what its scenario adds.

    `printed` is the plan for the table that people are shown, which may be this one rounded.
    `warnings` begin with the records' verdict if it is bad; `assurance` is a good one.
    `left_out` says what the figures do not cover of the scenario's fleet.
    """

    printed: Plan
    name: str = ""
    units: Units = field(default_factory=Units)
    warnings: tuple[str, ...] = ()
    assurance: str = ""
    left_out: tuple[str, ...] = ()
    uncertainty: "Uncertainty | None" = field(default=None, compare=False)

    def to_frame(self) -> Any:
        """The decision table, with its bands as the gauge reads them."""
        table = super().to_frame()
        bands = [name for name in table if name.startswith("reading_")]
        return table.assign(**{name: self.units.reading(table[name]) for name in bands})

    def document(self) -> dict[str, Any]:
        """Everything as plain data, for JSON."""
        intervals = self.uncertainty and self.uncertainty.intervals
        optional = {key: getattr(self, key) for key in _OPTIONAL_KEYS}
        optional["bootstrap"] = asdict(intervals) if intervals else None
        return {
            "policy": self.policy,
            "saving": self.saving,
            **asdict(self.evaluation),
            "failure_share": self.failure_share,
            "black_box": asdict(self.black_box),
            **{key: value for key, value in optional.items() if value is not None},
            "notes": self.notes,
            "warnings": self.warnings,
            "table": asdict(self.table),
            "rounded": {
                "table": asdict(self.printed.table),
                "cost_rate": self.printed.cost_rate,
                "failure_share": self.printed.failure_share,
            },
        }


def plan(
    item: Subject,
    policy: str | Policy | DecisionTable | None = None,
    *,
    kind: str | None = None,
    save: str | Path | None = None,
    bootstrap: int | None = None,
    seed: int | None = None,
    progress: "Progress | None" = None,
) -> KindPlan:
    """Work out a policy for an `Item`, or for one `kind` of a scenario, its file or its name.

    The `policy` is the scenario's own by default, and the paper's for a bare item. `save` writes
    the plan as TOML or JSON. A fitted scenario gets intervals from `bootstrap` resamples (200).
    """
    with guarding():
        scenario = scenario_of(item, policy)
        path = writable_file(Path(save)) if save else None
        planned = plan_kind(scenario, kind, bootstrap, seed, progress, with_settings=True)
        if path:
            document = plan_document(scenario, scenario.without_fleet().kind(kind), planned.table)
            write_document(path, document, f"A plan under the {planned.policy} policy.")
    return planned


def plan_kind(
    scenario: Scenario,
    kind: str | None,
    bootstrap: int | None,
    seed: int | None,
    progress: "Progress | None",
    *,
    with_settings: bool,
) -> KindPlan:
    """The plan for one kind. `with_settings`, its ages and level get intervals too."""
    chosen = scenario.without_fleet().kind(kind)
    planned = analytic.plan(chosen.item, chosen.policy)
    printed, uncertainty = as_printed(planned), None
    if bootstrap or scenario.records:
        from reprieve.jobs.uncertainty import uncertainty_of  # slow to import

        uncertainty = uncertainty_of(
            scenario, chosen, planned, bootstrap, seed, progress, printed.table, with_settings
        )
    warnings = [*chosen.cautions, *(uncertainty.notes if uncertainty else ())]
    return KindPlan(
        **{each.name: getattr(planned, each.name) for each in fields(planned)},
        printed=printed,
        name=chosen.name,
        units=scenario.units_of(chosen),
        warnings=tuple(dict.fromkeys(warnings)),
        assurance=chosen.assurance,
        left_out=tuple(fleet_notes(scenario)),
        uncertainty=uncertainty,
    )


def as_printed(planned: Plan) -> Plan:
    """The plan with its table rounded, if that is too fine to pin to a wall."""
    bands = max((len(rule.steps) for rule in planned.table.rules), default=0)
    if bands <= _MOST_BANDS_PRINTED and not (bands and planned.policy in _FINE_POLICIES):
        return planned
    table = analytic.rounded(planned.item, planned.table, policy=planned.limits)
    return replace(planned, table=table, evaluation=evaluated(planned.item, table))
