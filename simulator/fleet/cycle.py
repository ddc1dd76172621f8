"""The record of one item's time in service."""

from dataclasses import dataclass
from math import inf

from analytic.model import Ending, Step
from simulator.limits import too_many_inspections
from simulator.replications.design import MAX_STEPS_IN_A_CYCLE


@dataclass(slots=True)
class Cycle:
    """From one new item to the next. Times are on the fleet's clock."""

    born: float
    delay: float  # from the call for a replacement until it can begin
    counted: bool = False  # in the long run
    ending: Ending = Ending.REPLACED_WHEN_DUE  # as things stand
    stopped: float = inf  # when the item failed, or was taken out working
    ended: float = inf  # when the next item went in
    failed: bool = False
    failure_known: bool = False
    inspections_due: int = 0
    inspections: int = 0
    discounted_inspections: float = 0.0  # to the start of the cycle
    spare_wait: float = 0.0
    crew_wait: float = 0.0
    unhindered_life: float = inf  # had it been left in, as far as the black box needs to know

    @property
    def working(self) -> bool:
        """Whether the item is still in service."""
        return self.stopped == inf

    def fall_due(self) -> None:
        """An inspection is due."""
        self.inspections_due += 1
        if self.inspections_due > MAX_STEPS_IN_A_CYCLE:
            raise too_many_inspections()

    def take(self, step: Step, reading: float | None) -> None:
        """A step is chosen on a reading, or on None for a miss."""
        if self.failed:
            return
        if reading is None:
            self.ending = Ending.REPLACED_AFTER_MISS
        else:
            self.ending = Ending.REPLACED_WHEN_DUE if step.wait else Ending.REPLACED_ON_READING

    def fail(self, time: float) -> None:
        """The item fails, whether or not anyone knows."""
        self.stopped, self.failed = time, True
        early = not self.inspections_due
        self.ending = Ending.FAILED_BEFORE_INSPECTION if early else Ending.FAILED_AFTER_INSPECTION
