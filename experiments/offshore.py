"""The paper's offshore example: how the wait for a crew erodes each policy."""

from dataclasses import replace

from analytic.model import Crews, Duration
from experiments.support.fleets import scenario_of, simulated, under
from experiments.support.plots.panels import fleet_panels
from experiments.support.study import Study, script
from reprieve.formatting import amount, labelled, percent

_DELAYS = (0, 0.01, 0.025, 0.05, 0.075, 0.1)  # in typical lives
_POLICIES = ("black-box", "postpone", "joint", "optimal")


def run(study: Study) -> None:
    """Crews are unlimited here, so that the call-out is the only delay. No plan allows for it."""
    scenario = scenario_of(study, "offshore")
    crews, units = (scenario.fleet and scenario.fleet.crews) or Crews(), scenario.units
    life = min(kind.item.typical_life for kind in scenario.kinds)
    variants = [
        (
            {"policy": policy, "call_out": delay * life},
            under(
                scenario, policy, crews=replace(crews, count=None, call_out=Duration(delay * life))
            ),
        )
        for policy in _POLICIES
        for delay in _DELAYS
    ]
    table = simulated(study, variants)
    axes = {
        "cost_rate": labelled("Cost for each item", units.rate),
        "saving": "Saving over black box with the same delay",
    }
    study.save(
        "offshore",
        table,
        fleet_panels(table, "call_out", labelled("Call-out delay", units.time), axes),
    )
    for policy, own in table.groupby("policy", sort=False):
        prompt, slow = own.iloc[0], own.iloc[-1]
        study.find(
            f"{policy}: a call-out of {amount(slow.call_out, units.time, 3)} adds "
            f"{percent(slow.cost_rate / prompt.cost_rate - 1, 0)} "
            f"to the cost, and takes the saving from {percent(prompt.saving)} to "
            f"{percent(slow.saving)}."
        )


if __name__ == "__main__":
    script("study", "offshore")
