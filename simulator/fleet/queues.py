"""SimPy's resources, with a heap for a queue.

SimPy's own priority queue sorts its whole list at every request, so a long line of items would
take quadratic time. So would its list of users, when there are many crews.
"""

import heapq
from itertools import count
from typing import Any, ClassVar

import simpy
from simpy.events import URGENT

FAILED, PLANNED = 0, 1


class Arrival(simpy.Event):
    """A timeout that comes before all else at its instant, so that what it frees is in time."""

    def __init__(self, env: simpy.Environment, delay: float) -> None:
        super().__init__(env)
        self._ok, self._value = True, None
        env.schedule(self, URGENT, delay)


class Line:
    """Requests by priority, and then by arrival. SimPy only ever looks at the head."""

    def __init__(self) -> None:
        self._heap: list[tuple[int, int, Any]] = []
        self._priority: dict[Any, int] = {}
        self._arrivals = count()

    def append(self, request: Any, priority: int = PLANNED) -> None:
        """Join the line, or move up to this priority."""
        self._priority[request] = priority
        heapq.heappush(self._heap, (priority, next(self._arrivals), request))

    def remove(self, request: Any) -> None:
        """Leave the line. The heap's entry goes at the top, or when most are stale."""
        del self._priority[request]
        if len(self._heap) > 2 * len(self) + 16:
            self._heap = sorted(filter(self._is_current, self._heap))

    def pop(self, _head: int) -> Any:
        request = self[0]
        self.remove(request)
        return request

    def __getitem__(self, _head: int) -> Any:
        while not self._is_current(self._heap[0]):
            heapq.heappop(self._heap)
        return self._heap[0][2]

    def __len__(self) -> int:
        return len(self._priority)

    def _is_current(self, entry: tuple[int, int, Any]) -> bool:
        return self._priority.get(entry[2]) == entry[0]


class _Users(set[Any]):
    """Stands in for the list of those being served, from which SimPy removes by searching."""

    append = set.add


class Staff(simpy.Resource):
    """Inspectors or crews."""

    PutQueue: ClassVar[Any] = Line

    def __init__(self, env: simpy.Environment, capacity: int) -> None:
        super().__init__(env, capacity)
        self.users: Any = _Users()
        self.line: Any = self.put_queue


class Shelf(simpy.Container):
    """Spares."""

    GetQueue: ClassVar[Any] = Line
