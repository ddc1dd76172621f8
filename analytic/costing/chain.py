"""Cycles with several readings, as a Markov chain on a grid of wear."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from analytic.costing.walk import (
    COST,
    COUNTED,
    DISCOUNTED,
    LENGTH,
    Arrivals,
    BeyondFormulasError,
    Walk,
)
from analytic.costing.wear_grid import WearGrid
from analytic.life.lifetime import Survivors
from analytic.life.readings import band_breaks
from analytic.quadrature import Array, Values

MAX_LAYOUTS = 100
MAX_AGES = 2_000
_BLOCK = 1_000  # arrivals per pass, to bound memory
_NEGLIGIBLE = 1e-11
# A long march is looked over each time that age grows by this factor, and ends once so small a
# share of the totals is still to come that extrapolating it is good enough.
_SHORT_MARCH, _STRIDE, _TAIL = 40, 1.1, 1e-4

#: The mass at each node of a layout's grid, by the age and layout of the reading that it awaits.
Waiting = dict[tuple[float, int], Array]


def later_totals(walk: Walk, first_readings: list[tuple[int, float, float]]) -> Array:
    """Totals from the first reading on, given its layout, age and chance."""
    chain = _Chain(walk)
    waiting: Waiting = {}
    for layout, age, chance in first_readings:
        grid = chain.grids[layout]
        waiting[age, layout] = chance * grid.gather(walk.life.survivors(age, edges=grid.breaks))[0]
    return chain.solve(waiting) if walk.life.ageless and walk.recurs else chain.march(waiting)


class _Chain:
    def __init__(self, walk: Walk) -> None:
        if len(walk.edges) > MAX_LAYOUTS:
            raise BeyondFormulasError(
                f"the formulas cover up to {MAX_LAYOUTS} rules with different bands, "
                f"and this table has {len(walk.edges)}"
            )
        self.walk, self.life = walk, walk.life
        self.grids = [WearGrid(self.life, self._breaks(edges)) for edges in walk.edges]

    def _breaks(self, edges: Array) -> Array:
        """Where the chance of each band changes. Close blurred edges share their breaks."""
        error = self.life.item.reading_error
        breaks = band_breaks(edges, error)
        return (
            breaks[np.unique(np.floor(breaks / error), return_index=True)[1]] if error else breaks
        )

    def solve(self, waiting: Waiting) -> Array:
        """Where rules recur and age does not matter, the visits solve one linear system."""
        offsets = np.cumsum([0, *(grid.wear.size for grid in self.grids)])
        # Counts follow plain visits, and money follows visits that are discounted.
        rates = np.unique([0.0, self.life.item.discount_rate])
        start = np.zeros((rates.size, offsets[-1]))
        for (age, layout), mass in waiting.items():
            start[:, offsets[layout] : offsets[layout + 1]] += np.outer(np.exp(-rates * age), mass)
        own, moves = zip(*(self._step(k, rates) for k in range(len(self.grids))), strict=True)
        totals = []
        for first, blocks in zip(start, zip(*moves, strict=True), strict=True):
            system = sparse.eye_array(offsets[-1]) - sparse.block_array(blocks)
            totals.append(spsolve(system.T.tocsc(), first) @ np.vstack(own))
        return np.where(DISCOUNTED, totals[-1], totals[0])

    def _step(self, layout: int, rates: Array) -> tuple[Array, list[list[sparse.csr_array]]]:
        """Each node's totals to its next reading, and by discount rate its moves to each layout."""
        wear = self.grids[layout].wear
        own, arrivals = self.walk.from_reading(layout, 0.0, wear)
        moves = [[sparse.csr_array((wear.size, to.wear.size)) for to in self.grids] for _ in rates]
        for target in np.unique(arrivals.layout):
            chosen = np.flatnonzero(arrivals.layout == target)
            for block in np.array_split(chosen, 1 + chosen.size // _BLOCK):
                source, elapsed = arrivals.source[block], arrivals.elapsed[block]
                seen = self._survivors(elapsed, 0.0, wear[source], target)
                for row, rate in zip(moves, rates, strict=True):
                    weight = arrivals.chance[block] * np.exp(-rate * elapsed)
                    moved = seen._replace(mass=seen.mass * weight[seen.source])
                    gathered = self.grids[target].gather(moved, source[seen.source], wear.size)
                    row[target] += sparse.csr_array(gathered)
        return own, moves

    def _survivors(self, elapsed: Values, age: float, wear: Array, target: int) -> Survivors:
        return self.life.survivors(elapsed, age, wear, self.grids[target].breaks, 4)

    def march(self, waiting: Waiting) -> Array:
        """Otherwise the readings are followed forward, youngest first."""
        totals = np.zeros(COUNTED)
        looked_at, totals_then, left_then = 0.0, totals, np.inf
        for count in range(MAX_AGES):
            if not waiting:
                return totals
            age, layout = min(waiting)
            if count > _SHORT_MARCH and age > _STRIDE * looked_at:
                left = sum(mass.sum() for mass in waiting.values())
                if left < 0.9 * left_then < np.inf:
                    rest = (totals - totals_then) * left / (left_then - left)
                    if all(abs(rest[k]) <= _TAIL * abs(totals[k]) for k in (LENGTH, COST)):
                        return totals + rest
                looked_at, totals_then, left_then = age, totals, left
            totals = totals + self._advance(waiting, age, layout)
        raise BeyondFormulasError(
            f"the table can inspect at more than {MAX_AGES:,} different ages, which is past what "
            "the formulas follow where age matters"
        )

    def _advance(self, waiting: Waiting, age: float, layout: int) -> Array:
        """Take one reading off the list, add those that follow it, and return its totals."""
        mass = waiting.pop((age, layout))
        present = np.abs(mass) > self._faint
        mass, wear = mass[present], self.grids[layout].wear[present]
        if not present.any():
            return np.zeros(COUNTED)
        own, arrivals = self.walk.from_reading(layout, age, wear)
        weight = mass[arrivals.source] * arrivals.chance
        for later, target, chosen in _by_reading(arrivals, age, np.abs(weight) > _NEGLIGIBLE):
            source, place = np.unique(arrivals.source[chosen], return_inverse=True)
            seen = self._survivors(arrivals.elapsed[chosen[0]], age, wear[source], target)
            seen = seen._replace(mass=seen.mass * np.bincount(place, weight[chosen])[seen.source])
            moved = self.grids[target].gather(seen)[0]
            waiting[later, target] = waiting.get((later, target), 0) + moved
        return mass @ own * self.walk.worth(age)

    @property
    def _faint(self) -> float:
        """A mass that would not matter even if it all failed."""
        return _NEGLIGIBLE * self.life.item.replacement_cost / self.life.item.failure_cost


def _by_reading(arrivals: Arrivals, age: float, kept: Array) -> Iterator[tuple[float, int, Array]]:
    """The kept arrivals in groups, each with the age and layout of its reading."""
    groups = defaultdict(list)
    for index in np.flatnonzero(kept):
        # Rounding lets different routes to one age merge.
        later = float(f"{age + arrivals.elapsed[index]:.11g}")
        groups[later, int(arrivals.layout[index])].append(index)
    for (later, layout), chosen in groups.items():
        yield later, layout, np.array(chosen)
