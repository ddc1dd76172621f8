"""Which policy to plan, and the choices that it should take as given."""

from dataclasses import KW_ONLY, dataclass, fields

from analytic.model.checks import FieldError, non_negative, one_of, positive, within

_FALLBACK = ("fallback", "retry_after")
_LEVEL = ("inspect_at", "postpone_below", "tolerance", "level_step", *_FALLBACK)
_TWO_BANDS = ("inspect_at", "postpone_below", "postpone_to", *_FALLBACK)

# Each policy, and the settings that mean something to it.
POLICIES: dict[str, tuple[str, ...]] = {
    "run-to-failure": (),
    "black-box": ("replace_at",),
    "postpone": (*_LEVEL, "postpone_to"),
    "postpone-twice": (*_LEVEL, "postpone_to"),
    "postpone-by-reading": _LEVEL,
    "tuned": _TWO_BANDS,
    "joint": _TWO_BANDS,
    "optimal": ("inspect_at", *_FALLBACK),
    "sequential": _FALLBACK,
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
            if name not in POLICIES[self.name]:
                raise FieldError(name, f"does not apply to the {self.name} policy, got {value!r}")
            if name == "fallback":
                one_of(name, value, FALLBACKS)
            elif name == "tolerance":
                within(name, value, 0, 1)
            elif name in ("level_step", "postpone_below"):
                non_negative(name, value)
            else:
                positive(name, value)
