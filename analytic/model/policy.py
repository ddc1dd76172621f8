"""Which policy to plan, and the choices that it should take as given."""

import math
from dataclasses import KW_ONLY, dataclass, fields
from typing import Self

from analytic.model.checks import FieldError, non_negative, one_of, positive, within

_FALLBACK = ("fallback", "retry_after")
_LEVEL = ("inspect_at", "postpone_below", "tolerance", "level_step", *_FALLBACK)
_TWO_BANDS = ("inspect_at", "postpone_below", "postpone_to", *_FALLBACK)
#: The limits that every policy takes.
LIMITS = ("age_step", "max_interval", "max_risk")

# Each policy, and the other settings that mean something to it.
POLICIES: dict[str, tuple[str, ...]] = {
    "run-to-failure": (),
    "black-box": ("replace_at",),
    "postpone": (*_LEVEL, "postpone_to"),
    "postpone-twice": (*_LEVEL, "postpone_to"),
    "postpone-by-reading": _LEVEL,
    "tuned": _TWO_BANDS,
    "joint": _TWO_BANDS,
    "optimal": ("inspect_at", *_FALLBACK),
    "periodic": (),
    "sequential": _FALLBACK,
    "best": _FALLBACK,
}
FALLBACKS = ("replace-now", "black-box-age", "carry-on", "retry", "best")


@dataclass(frozen=True)
class Policy:
    """A policy's name, with any settings that should be fixed and not derived.

    `replace_at` is the black-box age. `inspect_at`, `postpone_below` and `postpone_to` are the
    paper's T*, w_f and T*_wf. `tolerance` is the violation of (15) that w_f may have (0.005), and
    `level_step` the spacing of the levels tried (1 for counts, else a tenth of the threshold;
    0 for a continuous level). `fallback` is what follows a missed inspection, and `retry_after`
    the time until it can be tried again (a twentieth of the mean life).

    Every policy takes limits. `max_risk` caps the share of cycles that fail, and `max_interval`
    the time that an item goes without being inspected or replaced. `age_step` keeps every planned
    action to ages that are a multiple of it.
    """

    name: str = "postpone"
    _: KW_ONLY
    replace_at: float | None = None
    inspect_at: float | None = None
    postpone_below: float | None = None
    postpone_to: float | None = None
    tolerance: float | None = None
    level_step: float | None = None
    fallback: str | None = None
    retry_after: float | None = None
    max_risk: float | None = None
    max_interval: float | None = None
    age_step: float | None = None

    def __post_init__(self) -> None:
        one_of("policy", self.name, POLICIES)
        for setting in fields(self)[1:]:
            name, value = setting.name, getattr(self, setting.name)
            if value is None:
                continue
            if name not in POLICIES[self.name] + LIMITS:
                raise FieldError(name, f"does not apply to the {self.name} policy, got {value!r}")
            if name == "fallback":
                one_of(name, value, FALLBACKS)
            elif name == "max_risk":
                within(name, value, 1e-12, 1)
            elif name == "tolerance":
                within(name, value, 0, 1)
            elif name in ("level_step", "postpone_below"):
                non_negative(name, value)
            else:
                positive(name, value)
        self._check_fixed_times()

    def _check_fixed_times(self) -> None:
        for name in ("replace_at", "inspect_at", "postpone_to", "retry_after"):
            if (time := getattr(self, name)) is None:
                continue
            if self.age_step and abs(math.remainder(time, self.age_step)) > 1e-9 * time:
                problem = f"must be a multiple of age_step ({self.age_step:g}), got {time:g}"
                raise FieldError(name, problem)
            if self.max_interval and time > self.max_interval and name != "postpone_to":
                problem = f"must be at most max_interval ({self.max_interval:g}), got {time:g}"
                raise FieldError(name, problem)

    def renamed(self, name: str) -> Self:
        """Another policy, with the limits and with those of these settings that apply to it."""
        return type(self)(name, **{key: getattr(self, key) for key in POLICIES[name] + LIMITS})
