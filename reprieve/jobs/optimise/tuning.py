"""Moving a table's ages and levels while the simulated cost falls."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import NonlinearConstraint, minimize

from analytic.model import DecisionTable, Rule, Step
from reprieve.files.scenario import Kind
from reprieve.jobs.optimise.bench import Bench, Design

_REACH, _FINEST, _TRIALS_FOR_EACH_MOVE = 6.0, 0.15, 8


class Moves(NamedTuple):
    """Changes to a table. A move of 1 in any of them changes the cost by roughly 1%."""

    first_wait: float = 0.0
    levels: float = 0.0
    wait_to_inspect: float = 0.0
    wait_to_replace: float = 0.0
    wait_after_miss: float = 0.0


def moved(table: DecisionTable, moves: Moves, kind: Kind) -> DecisionTable:
    """The table after these moves. A retry keeps its delay, which is the site's and not ours."""
    item, longest = kind.item, getattr(kind.policy, "max_interval", None) or math.inf
    scatter = math.sqrt(item.threshold * item.wear.dispersion) + item.threshold_sd
    level_unit = 0.4 * min(scatter + item.unit_spread * item.threshold, item.threshold / 3)
    time_unit = item.typical_life * level_unit / item.threshold

    def stretched(step: Step, move: float) -> Step:
        return replace(step, wait=min(step.wait * math.exp(move), longest))

    def shifted(step: Step, move: float) -> Step:
        return Step(min(max(step.wait + move * time_unit, 0.0), longest)) if step.wait else step

    def after_reading(step: Step) -> Step:
        if step.rule is None:
            return shifted(step, moves.wait_to_replace)
        return stretched(step, 0.25 * moves.wait_to_inspect)

    def changed(rule: Rule) -> Rule:
        edges = tuple(edge + moves.levels * level_unit for edge in rule.edges)
        retries = rule.missed.rule is not None
        missed = rule.missed if retries else shifted(rule.missed, moves.wait_after_miss)
        return Rule(edges, tuple(map(after_reading, rule.steps)), missed)

    if getattr(kind.policy, "age_step", None):  # times must stay on their grid
        moves = Moves(levels=moves.levels)
    first = stretched(table.first, moves.first_wait * 1.5 * level_unit / item.threshold)
    return DecisionTable(first, tuple(map(changed, table.rules)))


def tuned(bench: Bench, design: Design, number: int) -> Design:
    """The design with the best moves of one kind's table, by SciPy's COBYQA.

    It fits quadratics to trials that are well apart, so noise between near ones does not mislead.
    """
    kind, course = bench.scenario.kinds[number], design.courses[number]
    still = moved(course.table, Moves(), kind)
    free = [
        name for name in Moves._fields if moved(course.table, Moves(**{name: 1}), kind) != still
    ]
    if not free or bench.score(design).unstable:
        return design
    unit, tried = bench.score(design).cost_rate / 100, [design]

    def trial(point: np.ndarray) -> Design:
        table = moved(course.table, Moves(**dict(zip(free, point.tolist(), strict=True))), kind)
        tried.append(design.with_course(number, course._replace(table=table)))
        return tried[-1]

    def limits(point: np.ndarray) -> list[float]:
        return list(bench.use_of_limits(trial(point)).values())

    minimize(
        lambda point: min(bench.score(trial(point)).cost_rate / unit, 1e3),
        np.zeros(len(free)),
        method="COBYQA",
        bounds=[(-_REACH, _REACH)] * len(free),
        constraints=[NonlinearConstraint(limits, -np.inf, 0.995)]
        * bool(bench.use_of_limits(design)),
        options={"final_tr_radius": _FINEST, "maxfev": _TRIALS_FOR_EACH_MOVE * len(free)},
    )
    return min(tried, key=bench.score)
