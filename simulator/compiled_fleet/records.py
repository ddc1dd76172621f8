"""The records that hold a fleet and its state. An unlimited number is infinite."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from simulator.samplers.generator import Array
from simulator.samplers.single import Kind

#: One entry of a structured array. Compiled code passes it by reference.
Record: TypeAlias = Any


def numbered(count: int) -> list[Any]:
    """Constants from 0 up. For plain ints, numba would compile a function once for each value."""
    return list(np.arange(count, dtype=np.int64))


NONE: Any = np.int64(-1)
#: What a position is doing, in the order that a cycle goes through them.
RUNNING, AWAITING_INSPECTOR, DELAYED, AWAITING_SPARE, AWAITING_CREW, CALLED_OUT, DOWN = numbered(7)
#: Where the lines are in `World.lines`. A line for failed items comes just before its usual one.
INSPECTOR_LINE, CREW_LINE, FIRST_SHELF_LINE = numbered(6)[1::2]


def _record(floats: str = "", keys: str = "", integers: str = "", flags: str = "") -> np.dtype[Any]:
    kinds = {np.float64: floats, np.uint64: keys, np.int64: integers, np.bool_: flags}
    fields = [(name, kind) for kind, names in kinds.items() for name in names.split()]
    return np.dtype(fields, align=True)


#: The timeline and what is shared. Each duration has a mean, and a standard deviation `_sd`.
SETTING = _record(
    floats="""horizon period discount_rate long_run_from long_run_to give_up_at payroll hire_rate
        inspectors inspection inspection_sd patience crews call_out call_out_sd work work_sd
        up up_sd down down_sd calendar_period""",
    keys="seed",
    integers="periods first_replication",
    flags="staggered independent has_inspectors",
)
#: A group: what the samplers ask of its item, its costs, its first step and its rule for spares.
#: `_from` is where its share of an array begins. A `glance` is a short look ahead at the wear.
KIND = _record(
    floats=f"""{" ".join(Kind._fields)} availability reading_error replacement_delay
        replacement_cost failure_cost inspection_cost downtime_cost discount_rate
        first_wait black_box_age longest_cycle glance
        stock reorder_at order_quantity lead_time lead_time_sd holding_cost""",
    integers="count first_rule positions_from rules_from found_from",
    flags="hidden_failures has_spares",
)
#: A step of a table, and the reading `below` which its rule takes it.
STEP = _record(floats="wait below", integers="rule")
#: A rule's bands are the steps from `first_band` up to its step for a miss.
RULE = _record(integers="first_band missed")

#: How far the run has come. The equipment is `equipment_up` or not until `next_change`.
#: `open_cycles` began before the end of the long run. One cycle has had `most_due` inspections.
CLOCK = _record(
    floats="now next_change",
    keys="key",
    integers="replication open_cycles errands spells most_due",
    flags="underway equipment_up",
)
#: A place in the fleet, and the item in it. Times are on the fleet's clock.
#: It is in its `stage` from `since` to `until`, and its step leads to `rule`. The item's path is
#: drawn as far as `drawn_to`, where it has this `wear`, and `fails_at` is the earliest failure that
#: has been drawn. `life` is the key of its luck, and so many inspections have fallen `due`.
POSITION = _record(
    floats="""since until born called stopped drawn_to fails_at sudden_at wear wear_before
        threshold pace inspections discounted_inspections work""",
    keys="life",
    integers="group stage rule due draws ending miss line ahead behind",
    flags="failed failure_known counted",
)
#: The stock has stood at its level from `since`. `cover` adds spares on order, less those owed.
SHELF = _record(floats="since cover", keys="key", integers="orders")
#: How many are `free` of what a line waits for, and the positions at its ends.
LINE = _record(floats="free", integers="first last")
#: A node of the agenda: the position below it whose event comes first.
ENTRY = _record(floats="time", integers="position")
#: An event of no position: a delivery to a `group`'s shelf, or if NONE an inspector coming free.
ERRAND = _record(floats="time quantity", integers="group")


class Tables(NamedTuple):
    """The decision tables of all the groups, one after another."""

    steps: Array
    rules: Array


class World(NamedTuple):
    """The fleet as it is given, and then its state in the present replication."""

    setting: Record
    kinds: Array
    tables: Tables
    changes: Array  # the starts and ends of a calendar's windows
    found: Array  # of FOUND, with a row for each replication
    clock: Record
    stream: Array
    positions: Array
    shelves: Array
    lines: Array
    agenda: Array
    errands: Array


class Books(NamedTuple):
    """The present replication's part of the `Outcomes`."""

    long_run: Array
    periods: Array
    overall: Record
