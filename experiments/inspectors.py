"""How many inspectors a fleet needs before postponement keeps its saving."""

import math
from dataclasses import replace

import numpy as np

from analytic import plan
from analytic.model import Duration, Inspectors
from experiments.fleet_study import scenario_of, simulated, under
from experiments.plots.curves import fleet_panels
from experiments.study import Study, script

_ITEMS, _KEPT = 200, 0.9
# Where the scenario has no inspectors, these shares of a typical life stand in for theirs.
_DURATION, _PATIENCE = 0.01, 0.005


def run(study: Study) -> None:
    """The load is the number of inspectors that would be busy on average if none were missed."""
    scenario = scenario_of(study, "paper-gamma")
    scenario = replace(
        scenario, kinds=tuple(replace(kind, count=kind.count or _ITEMS) for kind in scenario.kinds)
    )
    life, own = scenario.kinds[0].item.typical_life, scenario.fleet and scenario.fleet.inspectors
    team = own or Inspectors(1, Duration(_DURATION * life, _DURATION * life / 2), _PATIENCE * life)
    demand = sum(
        (kind.count or 0) * plan(kind.item).evaluation.inspection_rate for kind in scenario.kinds
    )
    load = demand * team.duration.mean
    counts = np.unique(
        np.linspace(0, math.ceil(load + 3 * math.sqrt(load)) + 1, 10).round().astype(int)
    )
    fleet = (
        {} if scenario.fleet else {"horizon": 20 * life, "start": "staggered", "warm_up": 2 * life}
    )
    variants = [
        (
            {"policy": policy, "inspectors": count},
            under(scenario, policy, inspectors=replace(team, count=count), **fleet),
        )
        for policy in ("postpone", "optimal")
        for count in counts.tolist()
    ]
    table = simulated(study, variants)
    axes = {"saving": "Saving over black box", "missed": "Inspections missed"}
    study.save(
        "inspectors",
        table,
        fleet_panels(table, "inspectors", f"Inspectors (the load is {load:.1f})", axes),
    )
    for policy, rows in table.groupby("policy", sort=False):
        enough = rows[rows["saving"] >= _KEPT * rows["saving"].iloc[-1]]["inspectors"]
        if rows["saving"].iloc[-1] > 0:
            study.find(
                f"{policy}: {enough.min()} inspectors keep {_KEPT:.0%} of the saving, for a load "
                f"of {load:.1f}."
            )
        else:
            study.find(f"{policy} saves nothing here, however many inspectors there are.")


if __name__ == "__main__":
    script("study", "inspectors")
