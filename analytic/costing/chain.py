"""Cycles with several readings, as a Markov chain on a grid of wear."""

from collections import defaultdict

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from analytic.costing.walk import COUNTED, Arrivals, BeyondFormulasError, Walk
from analytic.costing.wear_grid import WearGrid
from analytic.life.readings import band_breaks
from analytic.quadrature import Array

MAX_LAYOUTS = 100
MAX_AGES = 2_000
_BLOCK = 1_000  # arrivals per pass, to bound memory
_NEGLIGIBLE = 1e-11


def later_totals(walk: Walk, first_readings: list[tuple[int, float, float]]) -> Array:
    """Totals from the first reading on, given its layout, age and chance."""
    chain = _Chain(walk)
    waiting: dict[tuple[float, int], Array] = {}
    for layout, age, chance in first_readings:
        grid = chain.grids[layout]
        waiting[age, layout] = chance * grid.gather(walk.life.survivors(age, edges=grid.breaks))[0]
    return chain.solve(waiting) if walk.life.item.wear.power == 1 else chain.march(waiting)


class _Chain:
    def __init__(self, walk: Walk) -> None:
        if len(walk.edges) > MAX_LAYOUTS:
            raise BeyondFormulasError(
                f"the formulas cover up to {MAX_LAYOUTS} rules with different bands, "
                f"and this table has {len(walk.edges)}"
            )
        self.walk, self.life = walk, walk.life
        error = self.life.item.reading_error
        self.grids = [WearGrid(self.life, band_breaks(edges, error)) for edges in walk.edges]

    def _moves(self, layout: int, age: float, arrivals: Arrivals, chosen: Array) -> Array:
        """The matrix from a layout's nodes to the next reading's, over the chosen arrivals."""
        wear, target = self.grids[layout].wear, self.grids[arrivals.layout[chosen[0]]]
        moves = np.zeros((wear.size, target.wear.size))
        for block in np.array_split(chosen, 1 + chosen.size // _BLOCK):
            source = arrivals.source[block]
            seen = self.life.survivors(arrivals.elapsed[block], age, wear[source], target.breaks, 4)
            seen = seen._replace(mass=seen.mass * arrivals.chance[block][seen.source])
            moves += target.gather(seen, source[seen.source], wear.size)
        return moves

    def solve(self, waiting: dict[tuple[float, int], Array]) -> Array:
        """Steady wear forgets its age, so the visits to each node solve one linear system."""
        sizes = [grid.wear.size for grid in self.grids]
        start = [np.zeros(size) for size in sizes]
        for (_, layout), mass in waiting.items():
            start[layout] += mass
        totals = []
        blocks = [[sparse.csr_array((rows, columns)) for columns in sizes] for rows in sizes]
        for layout, grid in enumerate(self.grids):
            own, arrivals = self.walk.from_reading(layout, 0.0, grid.wear)
            totals.append(own)
            for target in np.unique(arrivals.layout):
                moves = self._moves(
                    layout, 0.0, arrivals, np.flatnonzero(arrivals.layout == target)
                )
                blocks[layout][target] = sparse.csr_array(moves)
        system = sparse.eye_array(sum(sizes)) - sparse.block_array(blocks)
        return spsolve(system.T.tocsc(), np.concatenate(start)) @ np.vstack(totals)

    def march(self, waiting: dict[tuple[float, int], Array]) -> Array:
        """Wear that changes pace is followed forward, youngest reading first."""
        totals = np.zeros(COUNTED)
        for _ in range(MAX_AGES):
            if not waiting:
                return totals
            age, layout = min(waiting)
            mass = waiting.pop((age, layout))
            own, arrivals = self.walk.from_reading(layout, age, self.grids[layout].wear)
            totals += mass @ own
            groups = defaultdict(list)
            for index in np.flatnonzero(
                np.abs(mass[arrivals.source]) * arrivals.chance > _NEGLIGIBLE
            ):
                # Rounding lets different routes to one age merge.
                later = float(f"{age + arrivals.elapsed[index]:.11g}")
                groups[later, int(arrivals.layout[index])].append(index)
            for key, chosen in groups.items():
                moved = mass @ self._moves(layout, age, arrivals, np.array(chosen))
                waiting[key] = waiting.get(key, 0) + moved
        raise BeyondFormulasError(
            f"the table can inspect at more than {MAX_AGES:,} different ages, which is past what "
            "the formulas follow for wear that changes pace"
        )
