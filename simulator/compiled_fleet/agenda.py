"""What happens next: each position's one coming event, and the errands that belong to none.

The agenda is a tournament. Its leaves are the positions, each node above holds the earlier of the
two below it, and node 1 is the winner. So moving an event needs no search, and leaves none stale.
"""

import math

from simulator.compiled import in_place, inlined
from simulator.compiled_fleet.records import Record
from simulator.samplers.generator import Array

FIRST = 1


@in_place
def schedule(agenda: Array, position: int, time: float) -> None:
    """Move a position's event to this time. Of two at one time, the lower position goes first."""
    node = agenda.size // 2 + position
    while node:
        agenda[node].time, agenda[node].position = time, position
        rival = agenda[node ^ 1]
        # A mask, as a branch on who wins would be mispredicted half the time.
        loses = -((rival.time < time) | ((rival.time == time) & (node & 1)))
        time, position = min(time, rival.time), position ^ (position ^ rival.position) & loses
        node >>= 1


@inlined
def next_errand_at(errands: Array, clock: Record) -> float:
    """When the first of the errands is due. They are a binary heap, of `clock.errands` entries."""
    return errands[0].time if clock.errands else math.inf


@inlined
def add_errand(errands: Array, clock: Record, time: float, group: int, quantity: float) -> None:
    """Put one on the heap."""
    hole = clock.errands
    clock.errands += 1
    while hole and errands[(hole - 1) >> 1].time > time:
        errands[hole] = errands[(hole - 1) >> 1]
        hole = (hole - 1) >> 1
    errands[hole].time, errands[hole].group, errands[hole].quantity = time, group, quantity


@inlined
def drop_first_errand(errands: Array, clock: Record) -> None:
    """Take the earliest off the heap."""
    clock.errands -= 1
    last, hole = clock.errands, 0
    while 2 * hole + 1 < last:
        left = 2 * hole + 1
        child = left + 1 if errands[left + 1].time < errands[left].time else left
        if errands[child].time >= errands[last].time:
            break
        errands[hole], hole = errands[child], child
    errands[hole] = errands[last]
