"""A design as the records that the event loop reads."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from analytic.model import Calendar, Crews, DecisionTable, Duration, Group, Spares
from simulator.compiled_fleet import records
from simulator.compiled_fleet.records import NONE, Tables, World
from simulator.replications.design import (
    Design,
    downtime_cost_of,
    hire_rate,
    payroll,
    reorder_point,
)
from simulator.replications.found import FOUND, found_items
from simulator.samplers import stride
from simulator.samplers.generator import Array
from simulator.samplers.single import kind_of

_GLANCES_IN_A_LIFE = 16
_ITEM_FIELDS = (
    *("availability", "reading_error", "replacement_delay", "hidden_failures"),
    *("replacement_cost", "failure_cost", "inspection_cost", "discount_rate"),
)


def world_for(design: Design, numbers: range) -> World:
    """Ready to run the replications with these numbers."""
    groups, outages = design.groups, design.fleet.outages
    items = sum(group.count for group in groups)
    kinds = kinds_of(groups)
    kinds["longest_cycle"] = [pilot.longest for pilot in design.pilots]
    if design.compares_each_cycle:
        kinds["black_box_age"] = [group.black_box_age for group in groups]
    found = [found_items(design, k, numbers) for k, group in enumerate(groups) if len(group.ages)]
    return World(
        setting=_records(records.SETTING, [_setting(design, numbers.start)])[0],
        kinds=kinds,
        tables=tables_of([group.table for group in groups]),
        changes=np.array(outages.windows if isinstance(outages, Calendar) else (), float).ravel(),
        found=np.concatenate(found, axis=1) if found else np.empty((0, 0), FOUND),
        clock=np.zeros(1, records.CLOCK)[0],
        stream=new_state(),
        positions=np.zeros(items, records.POSITION),
        shelves=np.zeros(len(groups), records.SHELF),
        lines=np.zeros(records.FIRST_SHELF_LINE + 2 * len(groups), records.LINE),
        agenda=np.zeros(2 << (items - 1).bit_length(), records.ENTRY),
        errands=np.empty(_most_errands(design), records.ERRAND),
    )


def new_state() -> Array:
    """Room for a stream, which is set before each use."""
    return np.zeros(4, np.uint64)


def kinds_of(groups: Sequence[Group]) -> Array:
    """A record of KIND for each group."""
    rows, positions, rules, found = [], 0, 0, 0
    for group in groups:
        item, first = group.item, group.table.first
        rows.append(
            kind_of(item)._asdict()
            | {name: getattr(item, name) for name in _ITEM_FIELDS}
            | (_spares(group.spares) if group.spares else {})
            | {
                "downtime_cost": downtime_cost_of(group),
                "glance": stride(item) / _GLANCES_IN_A_LIFE,
                "count": group.count,
                "first_wait": first.wait,
                "first_rule": NONE if first.rule is None else rules + first.rule,
                "positions_from": positions,
                "rules_from": rules,
                "found_from": found if len(group.ages) else NONE,
            }
        )
        positions += group.count
        rules += len(group.table.rules)
        found += len(group.ages)
    return _records(records.KIND, rows)


def tables_of(tables: Sequence[DecisionTable]) -> Tables:
    """Every rule, with its steps. Rules are numbered on from one table to the next."""
    steps, rules = list[tuple[float, float, int]](), list[tuple[int, int]]()
    for table in tables:
        offset = len(rules)
        for rule in table.rules:
            rules.append((len(steps), len(steps) + len(rule.steps)))
            own = zip((*rule.steps, rule.missed), (*rule.edges, math.inf, math.inf), strict=True)
            steps += [
                (step.wait, below, -1 if step.rule is None else offset + step.rule)
                for step, below in own
            ]
    return Tables(np.array(steps, records.STEP), np.array(rules, records.RULE))


def _records(dtype: np.dtype[Any], rows: list[dict[str, Any]]) -> Array:
    """A field that a row leaves out is zero."""
    blank = dict.fromkeys(dtype.names or (), 0)
    return np.array([tuple((blank | row).values()) for row in rows], dtype)


def _duration(name: str, duration: Duration) -> dict[str, float]:
    return {name: duration.mean, f"{name}_sd": duration.sd}


def _spares(spares: Spares) -> dict[str, Any]:
    return _duration("lead_time", spares.lead_time) | {
        "has_spares": True,
        "stock": spares.stock,
        "reorder_at": reorder_point(spares),
        "order_quantity": spares.order_quantity,
        "holding_cost": spares.holding_cost,
    }


def _setting(design: Design, first_replication: int) -> dict[str, Any]:
    fleet, crews = design.fleet, design.fleet.crews or Crews()
    setting = vars(design.timeline) | {
        "periods": design.timeline.periods,
        "give_up_at": design.give_up_at,
        "payroll": payroll(fleet),
        "hire_rate": hire_rate(fleet),
        "seed": np.random.SeedSequence(design.seed).generate_state(1, np.uint64)[0],
        "first_replication": first_replication,
        "staggered": fleet.start == "staggered",
        "independent": not design.constrained,
        "crews": crews.count or math.inf,
    }
    setting |= _duration("call_out", crews.call_out) | _duration("work", crews.work)
    if team := fleet.inspectors:
        setting |= {"has_inspectors": True, "inspectors": team.count, "patience": team.patience}
        setting |= _duration("inspection", team.duration)
    if isinstance(fleet.outages, Calendar):
        setting["calendar_period"] = fleet.outages.period
    elif fleet.outages:
        setting |= _duration("up", fleet.outages.up) | _duration("down", fleet.outages.down)
    return setting


def _most_errands(design: Design) -> int:
    """Every inspector busy, and on order all that is owed, the reorder point and one lot more."""
    inspectors = design.fleet.inspectors.count if design.fleet.inspectors else 0
    orders = (
        (group.count + reorder_point(group.spares) + 1) // group.spares.order_quantity + 2
        for group in design.groups
        if group.spares and group.spares.order_quantity
    )
    return 1 + inspectors + sum(orders)
