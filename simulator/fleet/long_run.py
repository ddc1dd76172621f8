"""The totals of whole cycles, priced a batch at a time."""

from operator import attrgetter

import numpy as np

from analytic.model import Ending, Group
from simulator.fleet.cycle import Cycle
from simulator.kernel.pricing import discounted, worth
from simulator.replications.design import downtime_cost_of
from simulator.replications.outcomes import LONG_RUN
from simulator.samplers.generator import Array

_FIELDS = (
    *("born", "stopped", "ended", "failed", "ending", "inspections", "discounted_inspections"),
    *("spare_wait", "crew_wait", "unhindered_life"),
)


class LongRun:
    """`totals` is a record of LONG_RUN.

    With `independent` cycles it keeps their moments too, and with a `black_box_age` it costs each
    one's wear path under the black box as well.
    """

    def __init__(self, group: Group, independent: bool, black_box_age: float | None) -> None:
        self._item, self._downtime_cost = group.item, downtime_cost_of(group)
        self._independent, self._black_box_age = independent, black_box_age
        self.totals = np.zeros((), LONG_RUN)

    def add(self, cycles: list[Cycle]) -> None:
        """Count these cycles, which have ended."""
        each = {name: np.array(list(map(attrgetter(name), cycles)), float) for name in _FIELDS}
        failed = each["failed"]
        life, length = each["stopped"] - each["born"], each["ended"] - each["born"]
        renewal, downtime, span = self._price(failed, life, length)
        inspection = self._item.inspection_cost * each["discounted_inspections"]
        columns = {
            "replacement": renewal * (1 - failed),
            "failure": renewal * failed,
            "inspection": inspection,
            "downtime": downtime,
            "time": length,
            "span": span,
            "uptime": life,
            "failures": failed,
            **{name: each[name] for name in ("inspections", "spare_wait", "crew_wait")},
        }
        for name, column in columns.items():
            self.totals[name] += column.sum()
        self.totals["cycles"] += len(cycles)
        self.totals["endings"] += np.bincount(each["ending"].astype(int), minlength=len(Ending))
        if self._independent:
            own = np.ones(len(cycles)), renewal + inspection + downtime, span, length
            moments = np.array([*own, *self._under_black_box(each["unhindered_life"])])
            self.totals["products"] += np.triu(moments @ moments.T)

    def _price(self, failed: Array, life: Array, length: Array) -> tuple[Array, Array, Array]:
        """The new item, the downtime and the cycle's time, each discounted to the cycle's start."""
        item = self._item
        renewal = np.where(failed, item.failure_cost, item.replacement_cost) * worth(item, length)
        downtime = self._downtime_cost * worth(item, life) * discounted(item, length - life)
        return renewal, np.asarray(downtime), np.asarray(discounted(item, length))

    def _under_black_box(self, life: Array) -> tuple[Array, Array]:
        """The cost and span that items of these lives would have had."""
        item, age = self._item, self._black_box_age
        if not age:
            return np.zeros_like(life), np.zeros_like(life)
        called = np.full_like(life, age) if item.hidden_failures else np.minimum(life, age)
        length = called + item.replacement_delay
        renewal, downtime, span = self._price(life <= length, np.minimum(life, length), length)
        return renewal + downtime, span
