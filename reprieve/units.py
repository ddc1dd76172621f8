"""The user's units, and their gauge."""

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
