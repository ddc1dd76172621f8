"""What a sweep is to do."""

import json
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from reprieve.jobs.sweep.grid import Grid
from reprieve.jobs.sweep.point import Task
from simulator.parallel import derive_seed

_NO_BEARING = ("name", "sweep", "units")


@dataclass(frozen=True)
class Work:
    """The points, the engine and run length (`options`), and the `seed` if one was asked for."""

    grid: Grid
    options: dict[str, Any]
    seed: int | None

    @cached_property
    def description(self) -> dict[str, Any]:
        """All that the results depend on but the seed, as it comes back from JSON."""
        scenario = {key: part for key, part in self.grid.document.items() if key not in _NO_BEARING}
        whole = {"scenario": scenario, "axes": list(self.grid.axes.items()), **self.options}
        return json.loads(json.dumps(whole, default=str), parse_constant=str)

    def task(self, point: int, seed: int) -> Task:
        """A point of the sweep that has this seed. It needs no file, so it can run anywhere."""
        document = self.grid.scenario_at(point)
        document.pop("records", None)
        return Task(point, document, self.options | {"seed": derive_seed(seed, point)})
