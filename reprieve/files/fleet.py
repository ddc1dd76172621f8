"""The sections of a scenario file that describe a fleet, and the model's objects for them."""

from collections.abc import Callable
from typing import Any, TypeVar

from pydantic import model_validator

from analytic.model import Calendar, Crews, Duration, FieldError, Fleet, Inspectors, Outages, Spares
from reprieve.files.section import Section, keyed

Built = TypeVar("Built")


class DurationSection(Section):
    """A plain number is a fixed length of time."""

    mean: float
    sd: float = 0.0

    @model_validator(mode="wrap")
    @classmethod
    def _from_number(cls, data: Any, validate: Any) -> Any:
        section = validate(data if isinstance(data, dict) else {"mean": data})
        section.build()
        return section

    def build(self) -> Duration:
        return Duration(self.mean, self.sd)


class FleetSection(Section):
    items: int | None = None
    horizon: float | None = None
    replications: int | None = None
    start: str = "new"
    ages: list[float] | None = None
    wear: list[float] | None = None
    warm_up: float | None = None
    period: float | None = None
    discount_rate: float = 0.0
    min_availability: float = 0.0


class InspectorsSection(Section):
    count: int
    duration: DurationSection | None = None
    patience: float = 0.0
    cost: float = 0.0


class OutagesSection(Section):
    up: DurationSection | None = None
    down: DurationSection | None = None
    period: float | None = None
    windows: list[list[float]] | None = None


class CrewsSection(Section):
    count: int | None = None
    call_out: DurationSection | None = None
    work: DurationSection | None = None
    cost: float = 0.0


class SparesSection(Section):
    stock: int
    lead_time: DurationSection | None = None
    reorder_at: int | None = None
    order_quantity: int = 1
    holding_cost: float = 0.0


class SharedSections(Section):
    """The part of a file's top level that all kinds share."""

    fleet: FleetSection | None = None
    inspectors: InspectorsSection | None = None
    outages: OutagesSection | None = None
    crews: CrewsSection | None = None


def _built(key: str, build: Callable[..., Built], section: Section | None) -> Built | None:
    """The model's object for a section whose keys are its fields."""
    if section is None:
        return None
    given = {name: value for name, value in section if value is not None}
    with keyed(key):
        return build(
            **{k: v.build() if isinstance(v, DurationSection) else v for k, v in given.items()}
        )


def _outages(section: OutagesSection | None) -> Outages | Calendar | None:
    given = {name for name, value in section or () if value is not None}
    if section and given not in ({"up", "down"}, {"period", "windows"}):
        problem = "needs either up and down, or period and windows"
        raise FieldError("outages", f"{problem}; got {', '.join(sorted(given)) or 'nothing'}")
    if "up" in given:
        return _built("outages", Outages, section)
    return _built("outages", Calendar, section)


def spares_of(section: SparesSection | None) -> Spares | None:
    """A kind's shelf, unless its spares are unlimited."""
    return _built("spares", Spares, section)


def fleet_of(top: SharedSections, implied: bool) -> Fleet | None:
    """The fleet that the file describes, or that its kinds' counts and spares have `implied`."""
    shared: dict[str, Any] = {
        "inspectors": _built("inspectors", Inspectors, top.inspectors),
        "outages": _outages(top.outages),
        "crews": _built("crews", Crews, top.crews),
    }
    if not (top.fleet or any(shared.values()) or implied):
        return None
    own = top.fleet.model_dump(exclude={"items", "ages", "wear"}) if top.fleet else {}
    with keyed("fleet"):
        return Fleet(**own, **shared)
