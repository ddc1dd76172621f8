"""From a scenario to a simulation, with the formula's answer beside it."""

import math
from dataclasses import asdict, dataclass, fields, is_dataclass, replace
from typing import Any

import simulator
from analytic import Plan, evaluate, plan
from analytic.model import DecisionTable, FieldError, Fleet, Group, Policy, one_of
from analytic.planning import OWN_TABLE
from analytic.walk import BeyondFormulasError
from experiments.io.scenario import Kind, Scenario

ENGINES = ("kernel", "fleet")
DEFAULT_ITEMS = 100


@dataclass(frozen=True)
class Run:
    """A scenario's simulation, and each kind's policy and table.

    `unconstrained_cost_rate` is the formula's rate for each item with nothing shared or delayed.
    It is None for a table that is past the formulas' limits.
    """

    simulation: "simulator.Simulation"
    policies: tuple[str, ...]
    tables: tuple[DecisionTable, ...]
    unconstrained_cost_rate: float | None
    notes: tuple[str, ...]

    @property
    def analytic_cost_rate(self) -> float | None:
        """The formula's rate for what was simulated, or None where no formula applies."""
        return (
            None if getattr(self.simulation, "constrained", False) else self.unconstrained_cost_rate
        )

    def document(self) -> dict[str, Any]:
        """Everything as plain data, for JSON."""
        result = self.simulation
        own = {
            field.name: getattr(result, field.name)
            for field in fields(result)
            if field.name != "log"
        }
        if "periods" in own:
            own["periods"] = own["periods"].to_dict("records")
        return _plain(own) | {
            "policy": ", ".join(dict.fromkeys(self.policies)),
            "analytic_cost_rate": self.analytic_cost_rate,
            "unconstrained_cost_rate": self.unconstrained_cost_rate,
            "notes": self.notes,
        }


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    return asdict(value) if is_dataclass(value) and not isinstance(value, type) else value


def plan_kind(kind: Kind, fleet: Fleet | None) -> Plan:
    """A kind's plan. In a fleet with outages it reckons with the share of time that they take."""
    up = fleet.outages.availability if fleet and fleet.outages else 1
    return plan(replace(kind.item, availability=kind.item.availability * up), kind.policy)


def run_scenario(scenario: Scenario, engine: str | None = None, **options: Any) -> Run:
    """Plan each kind and simulate. `options` are those of `simulate` or `simulate_fleet`.

    The engine is "kernel", or "fleet" if the scenario describes one.
    """
    engine = engine or ("fleet" if scenario.fleet or len(scenario.kinds) > 1 else "kernel")
    one_of("engine", engine, ENGINES)
    if engine == "kernel" and len(scenario.kinds) > 1:
        raise FieldError("kind", "is needed, as the kernel simulates one kind at a time")
    fleet = (scenario.fleet or Fleet()) if engine == "fleet" else None
    groups, policies, rates, notes = [], [], [], []
    for kind in scenario.kinds:
        own = isinstance(kind.policy, DecisionTable)
        planned = plan_kind(replace(kind, policy=Policy("black-box")) if own else kind, fleet)
        table = kind.policy if isinstance(kind.policy, DecisionTable) else planned.table
        policies.append(OWN_TABLE if own else planned.policy)
        notes += [] if own else planned.notes
        groups.append(_group(kind, table, planned.black_box.age))
    if fleet:
        simulation: simulator.Simulation = simulator.simulate_fleet(groups, fleet, **options)
    else:
        only = groups[0]
        simulation = simulator.simulate(
            only.item, only.table, black_box_age=only.black_box_age, **options
        )
    for group in groups:
        try:
            rates.append(group.count * evaluate(group.item, group.table).cost_rate)
        except BeyondFormulasError as error:
            rates.append(math.nan)
            notes.append(f"There is no formula to compare with: {error}.")
    rate = sum(rates) / sum(group.count for group in groups)
    tables = tuple(group.table for group in groups)
    return Run(
        simulation,
        tuple(policies),
        tables,
        None if math.isnan(rate) else rate,
        tuple(dict.fromkeys(notes)),
    )


def _group(kind: Kind, table: DecisionTable, black_box_age: float) -> Group:
    return Group(
        kind.item,
        table,
        kind.count or DEFAULT_ITEMS,
        name=kind.name,
        downtime_cost=kind.downtime_cost,
        spares=kind.spares,
        ages=kind.ages,
        wear=kind.wear,
        black_box_age=black_box_age,
    )
