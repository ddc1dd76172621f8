"""A fleet: its items, and the people, parts and equipment that they share."""

from dataclasses import KW_ONLY, dataclass
from itertools import pairwise

from analytic.model.checks import FieldError, non_negative, one_of, positive, whole, within
from analytic.model.item import Item
from analytic.model.table import DecisionTable

MAX_ITEMS = 1_000_000
MAX_REPLICATIONS = 100_000
MAX_PERIODS = 1_000
STARTS = ("new", "staggered")


def _make_whole(owner: object, field: str, low: int, high: int) -> None:
    object.__setattr__(owner, field, whole(field, getattr(owner, field), low, high))


@dataclass(frozen=True)
class Duration:
    """A length of time: fixed, or gamma-distributed with `sd`. `sd` = `mean` is exponential."""

    mean: float = 0.0
    sd: float = 0.0

    def __post_init__(self) -> None:
        non_negative("mean", self.mean)
        within("sd", self.sd, 0, 10 * self.mean)


@dataclass(frozen=True)
class Inspectors:
    """Each inspection keeps one busy for `duration`. An item waits for one up to `patience`.

    Each inspector has a `cost` for each unit of time, busy or not.
    """

    count: int
    duration: Duration = Duration()
    patience: float = 0.0
    cost: float = 0.0

    def __post_init__(self) -> None:
        _make_whole(self, "count", 0, MAX_ITEMS)
        non_negative("patience", self.patience)
        non_negative("cost", self.cost)


@dataclass(frozen=True)
class Outages:
    """The inspection equipment works for spells of `up`, and is out for spells of `down`."""

    up: Duration
    down: Duration

    def __post_init__(self) -> None:
        positive("up", self.up.mean)
        positive("down", self.down.mean)

    @property
    def period(self) -> float:
        """The mean time from one outage to the next."""
        return self.up.mean + self.down.mean

    @property
    def availability(self) -> float:
        """The share of time that the equipment works."""
        return self.up.mean / self.period


@dataclass(frozen=True)
class Calendar:
    """The inspection equipment works only in these (start, end) `windows` of each `period`."""

    period: float
    windows: tuple[tuple[float, float], ...]

    def __post_init__(self) -> None:
        positive("period", self.period)
        if not self.windows or any(len(window) != 2 for window in self.windows):
            raise FieldError("windows", f"must be pairs of a start and an end, got {self.windows}")
        object.__setattr__(self, "windows", tuple(map(tuple, self.windows)))
        times = [time for window in self.windows for time in window]
        for time in times:
            within("windows", time, 0, self.period)
        if any(early > late for early, late in pairwise(times)):
            raise FieldError("windows", f"must be in order and not overlap, got {self.windows}")

    @property
    def availability(self) -> float:
        """The share of time that the equipment works."""
        return min(sum(end - start for start, end in self.windows) / self.period, 1.0)


@dataclass(frozen=True)
class Crews:
    """A replacement holds a crew (of `count`, or unlimited) for a `call_out` and then the `work`.

    The item runs on during the call-out, unless it has failed, and is down during the work.
    Each crew has a `cost` for each unit of time. Unlimited crews are paid only while busy.
    """

    count: int | None = None
    call_out: Duration = Duration()
    work: Duration = Duration()
    cost: float = 0.0

    def __post_init__(self) -> None:
        non_negative("cost", self.cost)
        if self.count == 0:
            raise FieldError("count", "is 0: with no crew the queue could never recover")
        if self.count is not None:
            _make_whole(self, "count", 1, MAX_ITEMS)


@dataclass(frozen=True)
class Spares:
    """A shelf that starts with `stock`, at a `holding_cost` for each spare and unit of time.

    When spares in hand and on order, less those owed, fall to `reorder_at`, `order_quantity` more
    are ordered and take `lead_time`. The default is one for one, and a quantity of 0 never orders.
    """

    stock: int
    lead_time: Duration = Duration()
    reorder_at: int | None = None
    order_quantity: int = 1
    holding_cost: float = 0.0

    def __post_init__(self) -> None:
        _make_whole(self, "stock", 0, 10 * MAX_ITEMS)
        _make_whole(self, "order_quantity", 0, 10 * MAX_ITEMS)
        if self.reorder_at is not None:
            _make_whole(self, "reorder_at", -1, 10 * MAX_ITEMS)
        non_negative("holding_cost", self.holding_cost)


@dataclass(frozen=True)
class Group:
    """`count` items of one kind under one table, with their own shelf of `spares` if not unlimited.

    `ages` and `wear`, one for each item, say how they start. With `black_box_age` on every group,
    a simulation also finds the saving over replacing at those ages.
    """

    item: Item
    table: DecisionTable
    count: int
    _: KW_ONLY
    name: str = ""
    downtime_cost: float = 0.0
    spares: Spares | None = None
    ages: tuple[float, ...] = ()
    wear: tuple[float, ...] = ()
    black_box_age: float | None = None

    def __post_init__(self) -> None:
        _make_whole(self, "count", 1, MAX_ITEMS)
        non_negative("downtime_cost", self.downtime_cost)
        check_start(self.item, self.count, self.ages, self.wear)


def check_start(item: Item, count: int, ages: tuple[float, ...], wear: tuple[float, ...]) -> None:
    """Require an age and a wear for each item, or for none, of items that have not failed."""
    for field, values in (("ages", ages), ("wear", wear)):
        if (len(ages) or len(wear)) and len(values) != count:
            raise FieldError(field, f"must list each of the {count} items, got {len(values)}")
    highest = item.threshold + 3 * item.threshold_sd
    for age, level in zip(ages, wear, strict=True):
        non_negative("ages", age)
        within("wear", level, 0 if item.wear.monotone else -highest, highest)
        if level == highest or (item.wear.counts and level % 1):
            raise FieldError("wear", f"must be a level that a working item can have, got {level:g}")


@dataclass(frozen=True)
class Fleet:
    """What the groups share, and how long and how often to simulate them.

    Figures for each `period` (a tenth of the horizon) and the cost at a continuous `discount_rate`
    cover the time from 0 to `horizon`. Long-run figures cover the cycles that begin in a horizon
    after the `warm_up` (ten cycles if anything is shared or delayed, else none).
    There are 20 `replications` by default, and fewer of a large fleet that shares nothing.
    `min_availability` is the least share of time in service that an optimised fleet may have.
    """

    horizon: float | None = None
    _: KW_ONLY
    replications: int | None = None
    start: str = "new"
    warm_up: float | None = None
    period: float | None = None
    discount_rate: float = 0.0
    inspectors: Inspectors | None = None
    outages: Outages | Calendar | None = None
    crews: Crews | None = None
    min_availability: float = 0.0

    def __post_init__(self) -> None:
        if self.horizon is not None:
            positive("horizon", self.horizon)
        if self.replications is not None:
            _make_whole(self, "replications", 1, MAX_REPLICATIONS)
        one_of("start", self.start, STARTS)
        non_negative("discount_rate", self.discount_rate)
        within("min_availability", self.min_availability, 0, 1 - 1e-9)
        if self.warm_up is not None:
            non_negative("warm_up", self.warm_up)
        if self.period is not None:
            positive("period", self.period)
            if (self.horizon or 0) / self.period > MAX_PERIODS * (1 + 1e-9):
                problem = f"must cut the horizon into at most {MAX_PERIODS:,} periods"
                raise FieldError("period", f"{problem}, got {self.period:g}")
