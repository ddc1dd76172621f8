"""What a user can say about a records file. Each hint is a flag, an argument and a scenario key."""

from dataclasses import dataclass, field, fields
from typing import Any

from analytic.model import non_negative, one_of, within

DAYS = {"hours": 1 / 24, "days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}


def _hint(text: str, *choices: str) -> Any:
    listed = f" One of: {' '.join(choices)}" if choices else ""
    return field(default=None, metadata={"help": text + listed, "choices": choices})


@dataclass(frozen=True)
class Hints:
    """Anything left as None is worked out from the file, or asked for if it cannot be."""

    unit_column: str | None = _hint("The column that names the unit, or 'none' for one unit.")
    time_column: str | None = _hint("The column of ages or dates.")
    wear_column: str | None = _hint("The column of readings.")
    installed_column: str | None = _hint("The column of installation dates.")
    installed: str | None = _hint(
        "One installation date for all, or 'first' for each first reading."
    )
    layout: str | None = _hint(
        "A reading in each row, or a unit in each.", "long", "unit-rows", "unit-columns"
    )
    sheet: str | None = _hint("The sheet of a workbook.")
    encoding: str | None = _hint("The code page of a text file, such as cp1250.")
    decimal: str | None = _hint("The decimal mark.", ".", ",")
    date_order: str | None = _hint("The order of day, month and year.", "dmy", "mdy", "ymd")
    time_unit: str | None = _hint("The unit for ages (days, if they come from dates).", *DAYS)
    start: float | None = _hint("The reading of a new unit, where no row at age 0 gives it.")
    direction: str | None = _hint("Which way the reading goes with wear.", "rising", "falling")
    resolution: float | None = _hint("The gauge's step, if it is coarse.")
    restarts: bool | None = _hint("An age or a reading that falls far back is a replaced unit.")
    status_column: str | None = _hint("The column that tells of failures and removals.")

    def __post_init__(self) -> None:
        for hint in fields(self):
            if hint.metadata["choices"] and getattr(self, hint.name) is not None:
                one_of(hint.name, getattr(self, hint.name), hint.metadata["choices"])
        if self.start is not None:
            within("start", self.start, -1e60, 1e60)
        if self.resolution is not None:
            non_negative("resolution", self.resolution)
