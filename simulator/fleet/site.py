"""The surroundings of one group's items."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, TypeAlias

import simpy

from analytic.model import Group
from simulator.fleet.draws import Draws
from simulator.fleet.inspection import InspectorPool
from simulator.fleet.ledger import Ledger
from simulator.fleet.log import EventLog
from simulator.fleet.supply import CrewPool, Stock

Process: TypeAlias = Generator[simpy.Event, Any, Any]


@dataclass(slots=True)
class Site:
    """What the items of one group have around them. Anything that is None is no obstacle."""

    env: simpy.Environment
    group: Group
    draws: Draws
    ledger: Ledger
    equipment_works: Callable[[float], bool] | None
    inspectors: InspectorPool | None
    crews: CrewPool | None
    stock: Stock | None
    log: EventLog | None
