"""One point of a sweep: running it, and what its row holds."""

import math
import re
from typing import Any, NamedTuple, TypeAlias

from analytic import plan
from reprieve.files.documents import Document
from reprieve.files.scenario import build_scenario
from reprieve.jobs.run import Run, run_scenario

Row: TypeAlias = dict[str, Any]

_OF_THE_PLAN = ("inspect_at", "postpone_below", "postpone_to")
_OF_PERIODIC = ("interval", "limit")
_NUMBERS = (
    *("analytic_cost_rate", "unconstrained_cost_rate", "analytic_saving"),
    *("black_box_age", *_OF_THE_PLAN),
    *("cost_rate", "std_error", "ci_low", "ci_high", "saving", "saving_low", "saving_high"),
    *("failure_rate", "inspection_rate", "mean_cycle", "fleet_availability"),
)
#: The type of each column that follows a sweep's axes.
COLUMNS = {
    "policy": "string",
    **dict.fromkeys(_NUMBERS, "float64"),
    **dict.fromkeys(("cycles", "seed"), "Int64"),
    **dict.fromkeys(("engine", "warning", "error"), "string"),
    **dict.fromkeys(_OF_PERIODIC, "float64"),
}
_TYPES = {"string": str, "float64": int | float, "Int64": int}


class Task(NamedTuple):
    """A point's number and scenario, and the options of `run_scenario`."""

    point: int
    document: Document
    options: dict[str, Any]


def run_point(task: Task) -> tuple[int, Row]:
    """One point's row. Whatever goes wrong is its reason, so that the other points go on."""
    try:
        run = run_scenario(build_scenario(task.document), threads=1, **task.options)
    except Exception as error:
        return task.point, {"error": str(error) if isinstance(error, ValueError) else repr(error)}
    return task.point, _row(run)


def failed_by_chance(row: Row) -> bool:
    """A scenario that is refused has a sentence as its reason, and would be refused again.

    Anything else, such as `MemoryError()`, may pass.
    """
    return bool(re.fullmatch(r"\w+\(.*\)", row.get("error") or "", re.DOTALL))


def is_well_formed(row: Row) -> bool:
    """Whether a row has only a sweep's columns, each of its type, and a result or a reason."""
    typed = all(
        key in COLUMNS and (value is None or isinstance(value, _TYPES[COLUMNS[key]]))  # type: ignore[arg-type]
        for key, value in row.items()
    )
    return typed and ("error" in row or {"cost_rate", "seed", "ci_low", "ci_high"} <= row.keys())


def is_row_of(task: Task, row: Row) -> bool:
    """Whether a row has this task's seed and length, and the cost rate that its formula gives."""
    cycles = task.options["cycles"]
    if row.get("seed") != task.options["seed"] or not cycles or row.get("cycles") != cycles:
        return False
    try:
        scenario = build_scenario(task.document)
        planned = plan(scenario.kind().item, scenario.kind().policy)
    except ValueError:
        return False
    stored = row.get("analytic_cost_rate") or math.nan
    return not scenario.fleet and math.isclose(planned.evaluation.cost_rate, stored, rel_tol=1e-7)


def _row(run: Run) -> Row:
    result: Any = run.simulation
    row = {key: getattr(result, key) for key in COLUMNS if hasattr(result, key)}
    row |= {
        "policy": run.policy,
        "analytic_cost_rate": run.analytic_cost_rate,
        "unconstrained_cost_rate": run.unconstrained_cost_rate,
        "ci_low": result.ci[0],
        "ci_high": result.ci[1],
        "mean_cycle": result.mean_cycle.value,
        "warning": " ".join(result.warnings) or None,
    }
    if saving := result.saving:
        row |= {"saving": saving.value, "saving_low": saving.ci[0], "saving_high": saving.ci[1]}
    if result.engine != "kernel":
        row["fleet_availability"] = result.availability.value
    if len(run.plans) == 1 and (planned := run.plans[0]):
        row |= {key: getattr(planned, key, None) for key in (*_OF_THE_PLAN, *_OF_PERIODIC)}
        row["black_box_age"] = planned.black_box.age
        row["analytic_saving"] = run.analytic_cost_rate and planned.saving
    return row
