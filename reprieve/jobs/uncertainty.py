"""How sure a plan is, from resampling the units that its item was fitted to."""

import math
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from analytic import Plan, plan
from analytic.fitting.estimation import POWER, Fit, fit_law
from analytic.fitting.increments import Increments
from analytic.model import DecisionTable, whole
from reprieve.files.scenario import Kind, Scenario
from reprieve.formatting import interval, number, percent
from reprieve.jobs.fit import FittedRecords, fit_records
from reprieve.units import Units
from simulator.parallel import Progress, choose_seed, choose_threads, in_order

DEFAULT_RESAMPLES, MAX_RESAMPLES = 200, 100_000
_FEWEST_RESAMPLES, _FEWEST_UNITS, _FEW_UNITS = 20, 3, 10
_MOST_RISES = 20_000  # in one resample
_QUICK_POLICIES = ("run-to-failure", "black-box", "postpone", "table")
_LABELS = {
    "black_box_age": "Best fixed age",
    "inspect_at": "Inspect at",
    "level": "Replace at once from a reading of",
    "postpone_to": "Postpone to",
    "cost_rate": "Cost rate",
    "saving": "Saving over black box",
}


@dataclass(frozen=True)
class PlanIntervals:
    """The plan's `values`, and their 95% percentile `intervals` over the resamples."""

    values: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    resamples: int
    seed: int


@dataclass(frozen=True)
class Uncertainty:
    """What stands behind a plan, as far as its scenario's records can be had."""

    fitted: FittedRecords | None
    intervals: PlanIntervals | None
    notes: tuple[str, ...]


def uncertainty_of(
    scenario: Scenario,
    kind: Kind,
    planned: Plan,
    resamples: int | None,
    seed: int | None,
    progress: Progress | None,
    table: DecisionTable | None = None,
) -> Uncertainty:
    """Fit the scenario's records again, and resample them unless `resamples` is 0."""
    if resamples:
        whole("bootstrap", resamples, _FEWEST_RESAMPLES, MAX_RESAMPLES)
    if scenario.records is None:
        if resamples:
            raise ValueError(
                "--bootstrap needs a scenario that `reprieve fit` wrote, which names its records"
            )
        return Uncertainty(None, None, ())
    hints, wear = dict(scenario.records), kind.item.wear
    file: Path = hints.pop("file")
    try:
        fitted = fit_records(file, wear.name + POWER * (wear.power != 1), **hints)
    except ValueError as error:
        return Uncertainty(
            None,
            None,
            (f"The plan has no intervals, as its records could not be fitted again: {error}.",),
        )
    if not all(
        math.isclose(getattr(wear, name), value, rel_tol=1e-3)
        for name, value in fitted.best.parameters.items()
    ):
        return Uncertainty(
            None,
            None,
            (f"The plan has no intervals, as its wear is no longer the fit to {file.name}.",),
        )
    notes, data = fitted.reach_warnings(planned), fitted.records.increments()
    if resamples == 0:
        return Uncertainty(fitted, None, tuple(notes))
    if data.lives < _FEWEST_UNITS:
        return Uncertainty(
            fitted,
            None,
            (*notes, f"The plan has no intervals, as {data.lives} units are too few to resample."),
        )
    if data.lives < _FEW_UNITS:
        notes.append(
            f"With only {data.lives} units to resample, the plan's intervals are too narrow."
        )
    intervals = bootstrap(
        fitted.best,
        data,
        kind,
        planned,
        resamples or DEFAULT_RESAMPLES,
        choose_seed(seed),
        progress,
    )
    return Uncertainty(fitted, intervals, tuple(notes))


def bootstrap(
    fit: Fit,
    data: Increments,
    kind: Kind,
    planned: Plan,
    resamples: int,
    seed: int,
    progress: Progress | None = None,
) -> PlanIntervals:
    """Draw whole lives with replacement, fit the same law and plan again, this many times."""
    generator = np.random.default_rng(seed)
    # From very large records draw fewer lives, and shrink the scatter of the fits to match.
    drawn = min(data.lives, max(data.lives * _MOST_RISES // data.rise.size, 50))
    tasks = (
        data.weighted(np.bincount(generator.integers(data.lives, size=drawn), minlength=data.lives))
        for _ in range(resamples)
    )
    work = partial(_replan, fit, kind, math.sqrt(drawn / data.lives))
    threads, samples = 1 if planned.policy in _QUICK_POLICIES else choose_threads(None), []
    for done, figures in enumerate(in_order(work, tasks, threads, processes=True), start=1):
        samples += [figures] if figures else []
        if progress:
            progress(done / resamples)
    values, intervals = _figures(planned), {}
    for name in values:
        found = [sample[name] for sample in samples if name in sample] or [math.nan]
        low, high = np.quantile(found, [0.025, 0.975], method="inverted_cdf").tolist()
        intervals[name] = low, high
    return PlanIntervals(values, intervals, len(samples), seed)


def _replan(fit: Fit, kind: Kind, shrink: float, data: Increments) -> dict[str, float]:
    try:
        again = fit_law(fit.name, data).parameters
        moved: dict[str, Any] = {
            name: value * (again[name] / value) ** shrink for name, value in fit.parameters.items()
        }
        return _figures(plan(replace(kind.item, wear=replace(fit.wear, **moved)), kind.policy))
    except ValueError:  # a resample may have no scatter, or be past a limit
        return {}


def _figures(planned: Plan) -> dict[str, float]:
    level = planned.table.replace_from if math.isfinite(planned.table.replace_from) else None
    figures = (
        planned.black_box.age,
        planned.inspect_at,
        level,
        planned.postpone_to,
        planned.cost_rate,
        planned.saving,
    )
    return {name: value for name, value in zip(_LABELS, figures, strict=True) if value is not None}


def interval_rows(intervals: PlanIntervals, units: Units) -> list[tuple[str, str, str]]:
    """Each figure's name, value and interval, for people."""
    rows = []
    for name, value in intervals.values.items():
        low, high = intervals.intervals[name]
        if name == "level":
            value, (low, high) = units.reading(value), sorted(map(units.reading, (low, high)))
        text = (
            (percent(value), f"{percent(low)} to {percent(high)}")
            if name == "saving"
            else (number(value), interval((low, high)))
        )
        rows.append((_LABELS[name], *text))
    return rows
