"""Numbers and users' text as people read them."""

import math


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


def one_in(share: float) -> str:
    """A chance as people say it, such as "about 1 in 140"."""
    if share < 1e-9:
        return "fewer than 1 in a billion"
    if share > 0.995:
        return "all" if share > 1 - 1e-9 else "nearly all"
    if share > 0.2:
        return f"about {100 * share:.0f} in 100"
    return f"about 1 in {float(f'{1 / share:.2g}'):,.0f}"
