"""Limits that both engines keep."""

from analytic.model import FieldError, whole, within

MAX_CYCLES = 10**13
MAX_MEAN_INSPECTIONS = 10_000


def check_run_length(cycles: int | None, precision: float | None) -> None:
    """Require a number of cycles, a relative precision, or neither."""
    if cycles is not None:
        whole("cycles", cycles, 2, MAX_CYCLES)
    if precision is not None:
        within("precision", precision, 1e-6, 1)
        if cycles is not None:
            raise FieldError("precision", f"cannot go with a number of cycles, got {precision:g}")


def too_many_inspections() -> ValueError:
    """The error for a table whose cycles would take too long."""
    return ValueError(
        f"the table inspects more than the limit of {MAX_MEAN_INSPECTIONS:,} times in a cycle; "
        "lengthen the waits between inspections"
    )
