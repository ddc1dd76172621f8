"""Every law fitted to a set of records, ranked, with warnings in plain words."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from analytic import Plan
from analytic.fitting.diagnostics import excess_between_units, trend_with_age
from analytic.fitting.estimation import CANDIDATES, POWER, Fit, fit_law, why_not
from analytic.fitting.increments import Increments
from analytic.model import FieldError, WearLaw, one_of
from reprieve.files.hints import Hints
from reprieve.formatting import amount, interval, number
from reprieve.records.ages import Source, naming
from reprieve.records.histories import Records, read_records

_FEWEST_RISES, _FEW_RISES = 3, 30
_FAR = 1.5  # times the oldest age or the highest wear in the records


@dataclass(frozen=True)
class FittedRecords:
    """The `best` fit (or the one asked for), all `fits` by AIC, and what to be wary of."""

    best: Fit
    fits: tuple[Fit, ...]
    records: Records
    warnings: tuple[str, ...]

    @property
    def wear(self) -> WearLaw:
        """The law to plan with."""
        return self.best.wear

    def reach_warnings(self, plan: Plan) -> list[str]:
        """Whether a plan rests on ages or wear far past anything in the records."""
        table, units = self.records.table, self.records.units
        reaches = (
            (
                "keeps items to an age of about",
                max(plan.evaluation.mean_cycle, min(plan.postpone_to or 0, plan.item.typical_life)),
                table["age"].max(),
                units.time,
            ),
            ("assumes failure at a wear of", plan.item.threshold, table["wear"].max(), units.wear),
        )
        return [
            f"The plan reaches far past the data: it {claim} {amount(planned, unit, 3)}, and the "
            f"records stop at {amount(seen, unit, 3)}."
            for claim, planned, seen, unit in reaches
            if planned > _FAR * seen
        ]

    def as_text(self) -> tuple[list[str], list[list[str]]]:
        """The ranking's header and rows, for people."""
        return ["Law", "Parameters (95% interval)", "Log-likelihood", "AIC above best"], [
            [
                fit.name + " (used)" * (fit is self.best),
                ", ".join(
                    f"{name} {number(value)} ({interval(fit.intervals[name], 3)})"
                    for name, value in fit.parameters.items()
                ),
                f"{fit.log_likelihood:.2f}",
                f"{fit.aic - self.fits[0].aic:.1f}",
            ]
            for fit in self.fits
        ]


def fit_records(source: Source, process: str | None = None, **hints: Any) -> FittedRecords:
    """Fit every wear law to a CSV, TSV or xlsx file or a DataFrame, and pick the best by AIC.

    `process` picks a law instead: "gamma-power" is gamma with a fitted exponent. `hints` say how
    to read the source where it is ambiguous, and are named as the flags of `reprieve fit`.
    """
    if process is not None:
        one_of("process", process, CANDIDATES)
    settings = Hints(**hints)
    with naming(source):
        records = read_records(source, settings)
        data = records.increments()
        if data.rise.size < _FEWEST_RISES:
            raise ValueError(
                f"a fit needs at least {_FEWEST_RISES} readings after age 0, got {data.rise.size}"
            )
        warnings = _backward_readings(records, process)
        if process and (reason := why_not(process, data)):
            raise FieldError("process", f"{process} cannot be fitted: {reason}")
        fits = sorted(
            (fit_law(name, data) for name in CANDIDATES if not why_not(name, data)),
            key=lambda fit: fit.aic,
        )
    best = next(fit for fit in fits if process in (None, fit.name))
    warnings += _doubts(records, data, fits, best)
    return FittedRecords(best, tuple(fits), records, (*records.notes, *warnings))


def _backward_readings(records: Records, process: str | None) -> list[str]:
    steps = records.steps()
    back = steps[steps["rise"] < 0]
    if back.empty or (process and not why_not(process, records.increments())):
        return []
    worst = back.loc[back["rise"].idxmin()]
    before = records.table.loc[worst.name - 1, "reading"]
    found = (
        f"in row {worst['row']} the reading of unit {worst['unit']} goes backwards, from "
        f"{before:g} to {worst['reading']:g}"
    )
    found += f" (the largest of {len(back)} such steps)" * (len(back) > 1)
    remedy = "Correct or remove the row if it is a slip; give --restarts if the unit was replaced"
    sudden = worst["wear"] < -worst["rise"] and -worst["rise"] > 3 * np.quantile(
        steps["rise"].abs(), 0.9
    )
    if process or sudden:
        raise ValueError(f"{found}. {remedy}; or give --process wiener, which lets wear go back")
    return [f"Only the wiener law could be fitted: {found}. {remedy}."]


def _doubts(records: Records, data: Increments, fits: list[Fit], best: Fit) -> list[str]:
    doubts = []
    if trend := trend_with_age(data, next(fit.wear for fit in fits if fit.wear.power == 1)):
        advice = (
            f"The {best.name} law assumes a steady pace, so the plan may be wrong; try --process "
            f"gamma{POWER}."
        )
        advice = advice if best.wear.power == 1 else "The fitted exponent allows for that."
        doubts.append(
            f"Wear is not linear: it {'speeds up' if trend > 0 else 'slows down'} with age. "
            f"{advice}"
        )
    if excess := excess_between_units(data, best.wear):
        doubts.append(
            f"Units differ more than the law explains: their total wear varies {excess:.1f} times "
            "as much as it should. "
            "Fast units will fail sooner than planned, and the parameters' intervals are too "
            "narrow."
        )
    steps = records.steps()
    assumed = records.table["row"].shift()[steps.index] == 0
    if assumed.any() and not assumed.all():
        first, later = (
            own["rise"].sum() / own["duration"].sum() for own in (steps[assumed], steps[~assumed])
        )
        if first > 3 * later and np.median(data.probabilities(best.wear)[assumed]) > 0.6:
            doubts.append(
                "First readings are far above the later pace. If a new unit does not read "
                f"{records.units.new:g}, give --start."
            )
    if data.rise.size < _FEW_RISES:
        doubts.append(f"The fit rests on only {data.rise.size} readings, so it is rough.")
    return doubts
