"""Lines of waiting positions, linked through their records so that anyone can leave at once."""

from simulator.compiled import inlined
from simulator.compiled_fleet.records import NONE
from simulator.samplers.generator import Array


@inlined
def join(lines: Array, positions: Array, number: int, line: int) -> None:
    """Go to the back of a line."""
    position, ends = positions[number], lines[line]
    position.line, position.ahead, position.behind = line, ends.last, NONE
    if ends.last == NONE:
        ends.first = number
    else:
        positions[ends.last].behind = number
    ends.last = number


@inlined
def leave(lines: Array, positions: Array, number: int) -> None:
    """Step out of a line, from anywhere in it."""
    position = positions[number]
    ends, position.line = lines[position.line], NONE
    if position.ahead == NONE:
        ends.first = position.behind
    else:
        positions[position.ahead].behind = position.behind
    if position.behind == NONE:
        ends.last = position.ahead
    else:
        positions[position.behind].ahead = position.ahead


@inlined
def for_failures(line: int) -> int:
    """The line in which items that are known to have failed wait for the same thing."""
    return line - 1


@inlined
def next_in(lines: Array, line: int) -> int:
    """Whose turn it is, or NONE. Failed items go first."""
    failed = lines[for_failures(line)].first
    return lines[line].first if failed == NONE else failed
