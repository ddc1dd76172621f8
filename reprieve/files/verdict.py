"""What the records said of a plan, kept in its scenario so that no later command can forget it."""

import hashlib
from dataclasses import MISSING, asdict, dataclass, fields, is_dataclass, replace
from typing import Any

from analytic.model import DecisionTable, Item, Policy, one_of
from reprieve.files.schema import VerdictSection

HOLDS, REFUTED, TOO_SHORT, UNTESTED = OUTCOMES = ("holds", "refuted", "too-short", "untested")


@dataclass(frozen=True)
class Verdict:
    """The `outcome` of replaying a plan, a `summary` of it in words, and the fit's `warnings`.

    `item` and `policy` are fingerprints of what was judged. The rest lets the fit be made again:
    the `model`, how many `rises` it was fitted to, by what factor the replay `widened` its scatter,
    and the reading that was given as the `threshold`.
    """

    outcome: str
    summary: str
    warnings: tuple[str, ...] = ()
    item: str = ""
    policy: str = ""
    model: str = ""
    rises: int = 0
    widened: float = 1.0
    threshold: float | None = None

    def about(self, item: Item, policy: Policy | DecisionTable) -> "Verdict":
        """The verdict, tied to this item and policy."""
        return replace(self, item=fingerprint(item), policy=fingerprint(policy))

    def for_table(self, policy: Policy | DecisionTable, table: DecisionTable) -> "Verdict":
        """The verdict on a policy is also that on the table that it gave."""
        judged = self.policy == fingerprint(policy)
        return replace(self, policy=fingerprint(table)) if judged else self

    def assurance(self, item: Item, policy: Policy | DecisionTable) -> str:
        """The summary, if the plan held and nothing has changed since."""
        return self.summary if self.outcome == HOLDS and not self._changes(item, policy) else ""

    def cautions(self, item: Item, policy: Policy | DecisionTable) -> list[str]:
        """Sentences for the user, the gravest first."""
        found = [] if self.outcome == HOLDS else [self.summary]
        if changes := self._changes(item, policy):
            found.append(
                f"The {' and the '.join(changes)} changed after `reprieve fit`, so the records "
                "have not judged this plan. Fit again with the new settings to have it judged."
            )
        return [*found, *self.warnings]

    def section(self) -> dict[str, Any]:
        """The verdict as a section of a file."""
        keys = asdict(self) | {"warnings": "\n".join(self.warnings)}
        usual = {field.name: field.default for field in fields(self)} | {"warnings": ""}
        return {key: value for key, value in keys.items() if value != usual[key]}

    def _changes(self, item: Item, policy: Policy | DecisionTable) -> list[str]:
        pairs = {"item": (self.item, item), "policy": (self.policy, policy)}
        return [name for name, (then, now) in pairs.items() if then and then != fingerprint(now)]


def verdict_of(section: VerdictSection | None) -> Verdict | None:
    """The verdict that a file holds, if any."""
    if section is None:
        return None
    one_of("verdict.outcome", section.outcome, OUTCOMES)
    keys: dict[str, Any] = dict(section, warnings=tuple(section.warnings.splitlines()))
    return Verdict(**keys)


def fingerprint(part: Item | Policy | DecisionTable) -> str:
    """A short digest that outlives rounding in a file, and fields that a later release adds."""
    return hashlib.sha256(_spelt(part).encode()).hexdigest()[:12]


def _spelt(value: Any) -> str:
    if is_dataclass(value):
        own = ((field, getattr(value, field.name)) for field in fields(value))
        given = [f"{f.name}={_spelt(v)}" for f, v in own if f.default is MISSING or v != f.default]
        return f"{type(value).__name__}({','.join(sorted(given))})"
    if isinstance(value, tuple):
        return f"[{','.join(map(_spelt, value))}]"
    return f"{value:.6g}" if isinstance(value, int | float) else str(value)
