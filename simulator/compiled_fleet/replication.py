"""What the twin offers to a run: the same two functions as the SimPy model."""

import math

import numpy as np

from analytic.model import Group
from simulator.compiled_fleet.loop import run_events, run_pilot
from simulator.compiled_fleet.records import POSITION
from simulator.compiled_fleet.world import kinds_of, new_state, tables_of, world_for
from simulator.limits import MAX_MEAN_INSPECTIONS, too_many_inspections
from simulator.parallel import Progress
from simulator.replications.design import MAX_STEPS_IN_A_CYCLE, PILOT_CYCLES, Design, Pilot
from simulator.replications.outcomes import Outcomes, blank_outcomes

# Compiled code hears no Ctrl-C, so it comes back to Python this often.
_EVENTS_AT_ONCE = 500_000


def pilot(group: Group) -> Pilot:
    """Refuses a table that would never finish."""
    lengths, most = np.empty(PILOT_CYCLES), float(MAX_MEAN_INSPECTIONS)
    tables, kinds, positions = tables_of([group.table]), kinds_of([group]), np.zeros(1, POSITION)
    steps = run_pilot(new_state(), tables, kinds, positions, lengths, most)
    if steps == math.inf:
        raise too_many_inspections()
    return Pilot(float(lengths.mean()), float(lengths.max()), steps)


def replicate(design: Design, numbers: range, progress: Progress | None = None) -> Outcomes:
    """Run the replications with these numbers."""
    world = world_for(design, numbers)
    outcomes = blank_outcomes(len(numbers), len(design.groups), design.timeline.periods)
    clock = world.clock
    while clock["replication"] < len(numbers):
        run_events(world, outcomes, _EVENTS_AT_ONCE)
        if clock["most_due"] > MAX_STEPS_IN_A_CYCLE:
            raise too_many_inspections()
        if progress:
            share = min(clock["now"] / design.timeline.long_run_to, 1) if clock["underway"] else 0
            progress(float(clock["replication"] + share) / len(numbers))
    return outcomes
