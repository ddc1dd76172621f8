"""The two engines behind one face, and the spreading of replications over cores."""

import math
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

from analytic.model import FieldError, Group, one_of
from simulator.fleet import replication, start
from simulator.fleet.log import Sink
from simulator.fleet.position import Position
from simulator.parallel import Progress, in_order
from simulator.replications.design import Design, Pilot
from simulator.replications.outcomes import Outcomes

ENGINES = ("fleet", "compiled-fleet")
_TASKS_IN_A_CLUSTER_TASK = 32
# A thread cannot be stopped, so a task that would keep Ctrl-C waiting goes to a process.
_MOST_EVENTS_IN_A_THREAD = 1e7


class Engine(NamedTuple):
    """`replicate` takes a design, the numbers of its replications, and a `Progress` or None."""

    pilot: Callable[[Group], Pilot]
    replicate: Callable[..., Outcomes]
    holds_the_gil: bool
    events_in_a_task: int
    worth_spreading: int  # with fewer events than this, starting workers takes longer than the work


def choose_engine(name: str, position: type[Position], sink: Sink | None) -> Engine:
    """The engine of this name. Only the SimPy model takes a log or a `position` of one's own."""
    one_of("engine", name, ENGINES)
    if not (isinstance(position, type) and issubclass(position, Position)):
        raise FieldError("position", f"must be a subclass of Position, got {position!r}")
    if name == "fleet":
        return Engine(
            start.pilot, partial(replication.replicate, position=position), True, 1, 60_000
        )
    for field, given in (("log", sink is not None), ("position", position is not Position)):
        if given:
            raise FieldError(field, f"needs the SimPy model, the engine 'fleet', got {name!r}")
    from simulator.compiled_fleet import replication as twin  # only its users pay for the import

    return Engine(twin.pilot, twin.replicate, False, 30_000, 40_000)


class Workers(NamedTuple):
    """Where replications run, and who hears of them."""

    threads: int
    client: Any = None
    progress: Progress | None = None
    sink: Sink | None = None


def replicate_all(
    engine: Engine, designs: Sequence[Design], numbers: range, workers: Workers
) -> Generator[list[Outcomes], None, None]:
    """The outcomes of each design, for one stretch of the numbers after another."""

    def report(task: range, share: float) -> None:
        if workers.progress:
            workers.progress((task.start + share * len(task)) / numbers.stop)

    events = sum(design.events for design in designs)
    small = len(numbers) == 1 or len(numbers) * events < engine.worth_spreading
    serial = workers.client is None and (workers.threads == 1 or small)
    size = math.ceil(engine.events_in_a_task / events)
    if not engine.holds_the_gil and (serial or workers.client):
        size *= _TASKS_IN_A_CLUSTER_TASK
    tasks = [numbers[first : first + size] for first in range(0, len(numbers), size)]
    # The log's sink stays in this process, and so must the replication that feeds it.
    here = len(tasks) if serial else int(workers.sink is not None and numbers.start == 0)
    for task in tasks[:here]:
        yield _run_task(engine, designs, task, partial(report, task), workers.sink)
    if away := tasks[here:]:
        work = partial(_run_task, engine, designs)
        processes = engine.holds_the_gil or events > _MOST_EVENTS_IN_A_THREAD
        with closing(in_order(work, away, workers.threads, workers.client, processes)) as results:
            for task, result in zip(away, results, strict=True):
                report(task, 1)
                yield result


def _run_task(
    engine: Engine,
    designs: Sequence[Design],
    task: range,
    progress: Progress | None = None,
    sink: Sink | None = None,
) -> list[Outcomes]:
    own, *others = designs
    first = engine.replicate(own, task, progress, **({"sink": sink} if sink else {}))
    return [first, *(engine.replicate(design, task) for design in others)]
