"""What a job can be asked about: a scenario, its file or name, or a bare item."""

from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

from analytic.model import POLICIES, DecisionTable, FieldError, Item, Policy
from analytic.model.policy import LIMITS
from reprieve.files.scenario import Kind, Scenario, load_scenario
from reprieve.files.writing import protect
from reprieve.formatting import percent

Subject: TypeAlias = Item | Scenario | str | Path


def scenario_of(subject: Subject, policy: str | Policy | DecisionTable | None = None) -> Scenario:
    """The subject as a scenario, with `policy` in place of its own if one is given."""
    if isinstance(subject, Item):
        subject = Scenario((Kind(subject, Policy()),))
    elif isinstance(subject, str | Path):
        subject = load_scenario(subject)
    elif not isinstance(subject, Scenario):
        wanted = "must be an Item, a Scenario, or a scenario's file or name"
        raise FieldError("item", f"{wanted}, got {subject!r:.80}")
    for path in subject.inputs:
        protect(path)
    if policy is None:
        return subject
    kinds = (replace(kind, policy=_in_place_of(kind.policy, policy)) for kind in subject.kinds)
    return replace(subject, kinds=tuple(kinds))


def _in_place_of(
    old: Policy | DecisionTable, new: str | Policy | DecisionTable
) -> Policy | DecisionTable:
    """A bare name keeps the settings that describe the site, as `--policy` does."""
    if isinstance(new, Policy | DecisionTable):
        return new
    if isinstance(old, DecisionTable):
        return Policy(new)
    return old if old.name == new else renamed(old, new)


def renamed(policy: Policy, name: str) -> Policy:
    """Another policy for the same site: with this one's fall-back, retry delay and limits."""
    site = {setting: getattr(policy, setting) for setting in ("fallback", "retry_after", *LIMITS)}
    takes = POLICIES[Policy(name).name] + LIMITS
    return Policy(name, **{setting: value for setting, value in site.items() if setting in takes})


def has_queues(scenario: Scenario) -> bool:
    """Whether items may wait for inspectors, crews or spares."""
    fleet = scenario.fleet
    return bool(
        fleet and (fleet.inspectors or fleet.crews or any(k.spares for k in scenario.kinds))
    )


def fleet_notes(scenario: Scenario) -> list[str]:
    """What figures for an item on its own leave out of the scenario's fleet."""
    fleet, notes = scenario.fleet, []
    if fleet and fleet.outages:
        notes.append(
            "These figures take the outages as independent misses, with the equipment working "
            f"{percent(fleet.outages.availability, 0)} of the time."
        )
    if has_queues(scenario):
        notes.append(
            "These figures leave out waits for inspectors, crews and spares. `reprieve simulate` "
            "includes them, and `reprieve optimise` plans for them."
        )
    return notes
