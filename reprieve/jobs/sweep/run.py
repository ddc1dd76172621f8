"""Running a sweep's unfinished points, and gathering all of them in one table."""

import json
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from analytic.model import FieldError, one_of
from reprieve.files.documents import Document, read_document
from reprieve.files.scenario import build_scenario
from reprieve.files.schema import SweepSection
from reprieve.files.section import parse
from reprieve.files.writing import writable_file, write_table
from reprieve.jobs.run import ENGINES, run_scenario
from reprieve.jobs.sweep.grid import grid_of
from reprieve.jobs.sweep.store import FORMAT, open_store
from simulator.limits import check_run_length
from simulator.parallel import Progress, as_finished, choose_seed, choose_threads, derive_seed

_NUMBERS = (
    *("analytic_cost_rate", "unconstrained_cost_rate", "analytic_saving"),
    *("black_box_age", "inspect_at", "postpone_below", "postpone_to"),
    *("cost_rate", "std_error", "ci_low", "ci_high", "saving", "saving_low", "saving_high"),
    *("failure_rate", "inspection_rate", "mean_cycle", "fleet_availability"),
)
_COLUMNS = {
    "policy": "string",
    **dict.fromkeys(_NUMBERS, "float64"),
    **dict.fromkeys(("cycles", "seed"), "Int64"),
    **dict.fromkeys(("engine", "warning", "error"), "string"),
}


@dataclass(frozen=True)
class SweepResult:
    """`table` has a row for each point: its `axes`, formula and simulation, or else an `error`."""

    table: pd.DataFrame
    axes: tuple[str, ...]
    seed: int
    resumed: int  # points that an earlier run had finished


def run_sweep(
    source: str | Path,
    out: str | Path | None = None,
    *,
    engine: str | None = None,
    cycles: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
) -> SweepResult:
    """Run every point of a scenario file, on local processes or a dask.distributed `client`.

    With `out` (CSV or .parquet), points are kept in `<out>.points` as they finish, and the same
    call continues from there. Arguments win over the file's `[sweep]` section.
    """
    document = read_document(source)
    try:
        grid, own = grid_of(document), parse(SweepSection, document.get("sweep", {}), "sweep")
    except FieldError as error:
        raise ValueError(f"{source}: {error}") from None
    length = (
        (own.cycles, own.precision) if cycles is None and precision is None else (cycles, precision)
    )
    options: dict[str, Any] = {
        "engine": engine or own.engine,
        "cycles": length[0],
        "precision": length[1],
    }
    check_run_length(options["cycles"], options["precision"])
    one_of("engine", options["engine"] or ENGINES[0], ENGINES)
    seed, threads = own.seed if seed is None else seed, choose_threads(threads)
    path = None if out is None else writable_file(Path(out))

    scenario = {
        key: value for key, value in grid.document.items() if key not in ("name", "sweep", "units")
    }
    description = {"scenario": scenario, "axes": list(grid.axes.items()), **options}
    description = json.loads(json.dumps(description, default=str), parse_constant=str)
    fresh_seed = choose_seed(seed)
    with open_store(path and path.with_name(f"{path.name}.points")) as store:
        seed = store.claim(description, seed, fresh_seed)
        finished = store.rows().keys()
        left = [point for point in range(len(grid)) if point not in finished]
        tasks = (
            (point, grid.scenario_at(point), options | {"seed": derive_seed(seed, point)})
            for point in left
        )
        with closing(
            as_finished(run_point, tasks, threads if len(left) > 1 else 1, client)
        ) as results:
            for done, (point, row) in enumerate(results, start=len(finished) + 1):
                store.add(point, row)
                if progress:
                    progress(done / len(grid))
        rows = store.rows()

    values = pd.DataFrame(map(grid.values, rows))
    values = values.astype(dict.fromkeys(values.select_dtypes(exclude="number"), "string"))
    table = values.join(pd.DataFrame(rows.values(), columns=list(_COLUMNS)).astype(_COLUMNS))
    table.attrs["format"] = FORMAT
    if path:
        write_table(path, table)
    return SweepResult(table, tuple(grid.axes), seed, len(finished))


def run_point(task: tuple[int, Document, dict[str, Any]]) -> tuple[int, dict[str, Any]]:
    """One point's row. Whatever goes wrong is its reason, so that the other points go on."""
    point, document, options = task
    try:
        run = run_scenario(build_scenario(document), threads=1, **options)
    except Exception as error:
        return point, {"error": str(error) if isinstance(error, ValueError) else repr(error)}
    result: Any = run.simulation
    row = {key: getattr(result, key) for key in _COLUMNS if hasattr(result, key)}
    row |= {
        key: getattr(run, key)
        for key in ("policy", "analytic_cost_rate", "unconstrained_cost_rate")
    }
    row |= {"ci_low": result.ci[0], "ci_high": result.ci[1], "mean_cycle": result.mean_cycle.value}
    row |= {"warning": " ".join(result.warnings) or None}
    if result.saving:
        row |= {
            "saving": result.saving.value,
            "saving_low": result.saving.ci[0],
            "saving_high": result.saving.ci[1],
        }
    if result.engine == "fleet":
        row["fleet_availability"] = result.availability.value
    if len(run.plans) == 1 and (planned := run.plans[0]):
        row |= {
            key: getattr(planned, key) for key in ("inspect_at", "postpone_below", "postpone_to")
        }
        row |= {
            "black_box_age": planned.black_box.age,
            "analytic_saving": run.analytic_cost_rate and planned.saving,
        }
    return point, row
