"""Numbers and users' text as people read them."""

import math
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Units:
    """The user's names for time, money and wear, and how their gauge shows wear.

    The gauge reads `new` on a new item, and goes up with wear unless it `falls`.
    """

    time: str = ""
    money: str = ""
    wear: str = ""
    new: float = 0.0
    falls: bool = False

    @property
    def per_time(self) -> str:
        """Such as "per month"."""
        singular = self.time.removesuffix("s") if len(self.time) > 3 else self.time
        return f"per {singular or 'unit time'}"

    @property
    def rate(self) -> str:
        """The unit of a cost rate."""
        return f"{self.money} {self.per_time}".strip()

    def reading(self, wear: Any) -> Any:
        """What the gauge shows at this wear."""
        return self.new - wear if self.falls else self.new + wear

    def wear_at(self, reading: Any) -> Any:
        """The wear when the gauge shows this."""
        return self.new - reading if self.falls else reading - self.new


def printable(text: str) -> str:
    """Text with its control characters spelt out, so that it cannot steer a terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def number(value: float | None, digits: int = 4) -> str:
    """A number to about `digits` significant digits, in plain notation where that is short."""
    if value is None or math.isnan(value):
        return "–"
    if math.isinf(value):
        return "never"
    if 10**digits <= abs(value) + 0.5 < 1e12:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def amount(value: float, unit: str, digits: int = 4) -> str:
    """A number followed by its unit, if there is one."""
    return f"{number(value, digits)} {unit}".rstrip()


def labelled(quantity: str, unit: str) -> str:
    """A heading or an axis label with its unit, if there is one."""
    return printable(f"{quantity} ({unit})") if unit else quantity


def interval(ends: tuple[float, float], digits: int = 4) -> str:
    """The two ends of an interval."""
    return "–" if math.isnan(ends[0]) else " to ".join(number(end, digits) for end in ends)


def percent(share: float | None, decimals: int = 1) -> str:
    """A share as a percentage."""
    return "–" if share is None or math.isnan(share) else f"{share:z.{decimals}%}"
