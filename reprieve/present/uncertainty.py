"""How sure a plan is, in words."""

from collections.abc import Iterator

from reprieve.formatting import amount, interval, percent
from reprieve.jobs.uncertainty import PlanIntervals
from reprieve.present.blocks import Block, Table
from reprieve.units import Units

_LABELS = {
    "cost_rate": "Cost rate of this table",
    "saving": "Its saving over the fixed age",
    "failure_share": "Its share of cycles that fail",
    "black_box_age": "Best fixed age",
    "inspect_at": "Best age to inspect",
    "postpone_to": "Best age to postpone to",
}


def describe_intervals(intervals: PlanIntervals, units: Units) -> Iterator[Block]:
    """What the plan's figures could be, given how little the records can tell."""
    yield (
        f"How sure this is, from {intervals.resamples} resamples of the fit (seed "
        f"{intervals.seed}):"
    )
    yield Table(("", "Plan", "95% interval"), interval_rows(intervals, units))


def interval_rows(intervals: PlanIntervals, units: Units) -> list[tuple[str, str, str]]:
    """Each figure's name, value and interval."""
    rows = []
    for name in filter(intervals.values.__contains__, _LABELS):
        value, (low, high) = intervals.values[name], intervals.intervals[name]
        if name in ("saving", "failure_share"):
            digits = 1 if name == "saving" else 2
            text = percent(value, digits), f"{percent(low, digits)} to {percent(high, digits)}"
        else:
            unit = units.rate if name == "cost_rate" else units.time
            text = amount(value, unit), interval((low, high))
        rows.append((_LABELS[name], *text))
    return rows
