"""The best waits when a missed inspection takes the step of the median reading that is kept."""

import numpy as np

from analytic.quadrature import Array


class CarryOn:
    """Tries each number of kept bands with each wait for their median, which misses share.

    `bands` holds each band's net cost (rows) for each wait (columns), and `blind` that of misses.
    Other kept bands have their own best wait, unless that would put the table out of order.
    Every table of two bands is matched or beaten by one of those tried.
    """

    def __init__(self, bands: Array, blind: Array, mass: Array) -> None:
        own, shared = bands.argmin(axis=1)[:, None], np.arange(blind.size)
        least = bands.min(axis=1, keepdims=True)
        # Sums over the first so many bands, were they below the median, above it, or not kept.
        lower = _running(np.where(own > shared, least, bands))
        upper = _running(np.where((own > 0) & (own < shared), least, bands))
        replaced = _running(bands[:, :1])

        kept, total = np.arange(1, mass.size + 1), np.cumsum(mass)
        medians = np.searchsorted(total, total / 2)
        nets = lower[medians] + bands[medians] + upper[kept] - upper[medians + 1]
        nets += replaced[-1] - replaced[kept] + blind
        best, self.column = np.unravel_index(nets.argmin(), nets.shape)
        self._kept, self._median = kept[best], medians[best]
        #: The whole net cost for each shared wait, and each band's column under the best.
        self.net = nets[best]
        self.columns = self.waits(own[:, 0], self.column)

    def waits(self, own: Array, shared: float | np.integer) -> Array:
        """Each band's wait, from its own best and the shared one."""
        band = np.arange(own.size)
        waits = np.where(band < self._median, np.maximum(own, shared), np.minimum(own, shared))
        waits[(band == self._median) | (own == 0)] = shared
        return np.where(band < self._kept, waits, 0)


def _running(rows: Array) -> Array:
    return np.insert(np.cumsum(rows, axis=0), 0, 0, axis=0)
