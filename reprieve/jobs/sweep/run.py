"""Running a sweep's unfinished points, and gathering all of them in one table."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from analytic.model import FieldError, Result, one_of
from reprieve.files.documents import locate, read_document
from reprieve.files.schema import SweepSection
from reprieve.files.section import parse
from reprieve.files.writing import guarding, writable_file, write_table
from reprieve.jobs.run import ENGINES
from reprieve.jobs.sweep.grid import Grid, grid_of
from reprieve.jobs.sweep.point import COLUMNS, Row, failed_by_chance, run_point
from reprieve.jobs.sweep.store import FORMAT, Store, open_store
from reprieve.jobs.sweep.work import Work
from simulator.limits import check_run_length
from simulator.parallel import Progress, as_finished, choose_seed, choose_threads


@dataclass(frozen=True, repr=False)
class SweepResult(Result):
    """`table` has a row for each point: its `axes`, formula and simulation, or else an `error`."""

    table: pd.DataFrame
    axes: tuple[str, ...]
    seed: int
    resumed: int  # points that an earlier run had finished
    warnings: tuple[str, ...] = ()

    @property
    def failed(self) -> int:
        """How many points have an error in place of a result."""
        return int(self.table["error"].count())

    def _headline(self) -> dict[str, Any]:
        return {"points": len(self.table), "axes": self.axes, "failed": self.failed}

    def to_frame(self) -> pd.DataFrame:
        return self.table.copy()


@guarding()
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

    With `out` (CSV, .xlsx or .parquet), points are kept in `<out>.points` as they finish, and the
    same call continues from there. Arguments win over the file's `[sweep]` section.
    """
    work, threads = _work(source, engine, cycles, precision, seed), choose_threads(threads)
    path = None if out is None else writable_file(Path(out))
    with open_store(path and path.with_name(f"{path.name}.points"), work) as store:
        resumed = _finish(work, store, threads, client, progress)
    table = _table(work.grid, store.rows)
    if path:
        write_table(path, table)
    warnings = (*store.repairs, *_failures(store.rows, kept=path is not None))
    return SweepResult(table, tuple(work.grid.axes), store.seed, resumed, warnings)


def _work(
    source: str | Path,
    engine: str | None,
    cycles: Any,
    precision: float | None,
    seed: int | None,
) -> Work:
    document = read_document(source)
    try:
        grid = grid_of(document, locate(source).parent)
        own = parse(SweepSection, document.get("sweep", {}), "sweep")
    except FieldError as error:
        raise ValueError(f"{source}: {error}") from None
    if cycles is None and precision is None:
        cycles, precision = own.cycles, own.precision
    check_run_length(cycles, precision)
    engine, seed = engine or own.engine, own.seed if seed is None else seed
    one_of("engine", engine or ENGINES[0], ENGINES)
    options = {"engine": engine, "cycles": cycles, "precision": precision}
    return Work(grid, options, None if seed is None else choose_seed(seed))


def _finish(work: Work, store: Store, threads: int, client: Any, progress: Progress | None) -> int:
    """Run the points that are missing, or that failed by chance. Returns how many were not."""
    finished = {point for point, row in store.rows.items() if not failed_by_chance(row)}
    left = [point for point in range(len(work.grid)) if point not in finished]
    tasks = (work.task(point, store.seed) for point in left)
    with closing(as_finished(run_point, tasks, threads if len(left) > 1 else 1, client)) as results:
        for done, (point, row) in enumerate(results, start=len(finished) + 1):
            store.add(point, row)
            if progress:
                progress(done / len(work.grid))
    return len(finished)


def _table(grid: Grid, rows: dict[int, Row]) -> pd.DataFrame:
    points = range(len(grid))
    values = pd.DataFrame(map(grid.values, points))
    values = values.astype(dict.fromkeys(values.select_dtypes(exclude="number"), "string"))
    results = pd.DataFrame([rows[point] for point in points], columns=list(COLUMNS))
    table = values.join(results.astype(COLUMNS))
    table.attrs["format"] = FORMAT
    return table


def _failures(rows: dict[int, Row], kept: bool) -> list[str]:
    failed = [rows[point] for point in sorted(rows) if rows[point].get("error")]
    if not failed:
        return []
    passing = sum(map(failed_by_chance, failed))
    again = f" The same call tries {passing:,} of them again." * (kept and passing > 0)
    return [
        f"{len(failed):,} points failed, and the table says why.{again} The first: "
        f"{failed[0]['error']}"
    ]
