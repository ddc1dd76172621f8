"""Records beside their fitted law."""

import numpy as np
from matplotlib.figure import Figure
from scipy.special import ndtri

from analytic.laws import law_of
from analytic.model import WearLaw
from analytic.quadrature import Array
from reprieve.formatting import labelled
from reprieve.jobs.fit import FittedRecords
from reprieve.present.plots.style import SERIES_COLOURS, figure

_MOST_PATHS, _MOST_POINTS = 150, 2_000


def _wear_quantile(wear: WearLaw, share: float, ages: Array) -> Array:
    law = law_of(wear)
    breaks = law.rise_breaks(ages, 0.0)
    low, high = breaks.min(axis=1), breaks.max(axis=1)
    for _ in range(40):
        middle = (low + high) / 2
        short = law.rise_cdf(middle, ages, 0.0) < share
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return high


def fit_figure(fitted: FittedRecords, threshold: float | None, stacked: bool = False) -> Figure:
    """The paths within the law's bands, and the rises' scores against the normal law."""
    table, units, wear, colour = (
        fitted.records.table,
        fitted.records.units,
        fitted.wear,
        SERIES_COLOURS[0],
    )
    with figure(*((6.5, 7) if stacked else (9.5, 4))) as drawing:
        paths, scores = (
            drawing.subplots(2) if stacked else drawing.subplots(1, 2, width_ratios=(3, 2))
        )
        ages = np.linspace(1e-4, 1.03, 150) * table["age"].max()
        for share, alpha in ((0.9, 0.15), (0.5, 0.25)):
            band = (
                units.reading(_wear_quantile(wear, 0.5 + side * share / 2, ages))
                for side in (-1, 1)
            )
            paths.fill_between(
                ages,
                *band,
                color=colour,
                alpha=alpha,
                linewidth=0,
                label=f"{share:.0%} of units, as fitted",
            )
        paths.plot(ages, units.reading(wear.mean_rise(ages)), color=colour, label="fitted mean")
        shown = table["life"].drop_duplicates().head(_MOST_PATHS)
        for _, own in table[table["life"].isin(shown)].groupby("life"):
            own = own.iloc[:: 1 + len(own) // 200]
            paths.plot(
                own["age"],
                units.reading(own["wear"]),
                ".-",
                color="#444444",
                linewidth=0.5,
                markersize=2,
            )
        if threshold:
            paths.axhline(
                units.reading(threshold),
                color=SERIES_COLOURS[3],
                linestyle="--",
                linewidth=1,
                label="failure threshold",
            )
        paths.set(
            xlabel=labelled("Age", units.time),
            ylabel=labelled("Reading", units.wear),
            title=f"Records and the {fitted.best.name} law",
        )
        paths.legend(loc="lower left" if units.falls else "lower right")

        found = np.sort(ndtri(fitted.records.increments().probabilities(wear)))
        ranks = np.unique(np.linspace(0, found.size - 1, _MOST_POINTS).astype(int))
        shares = (ranks + 0.5) / found.size
        expected = ndtri(shares)
        reach = (
            1.96 * np.sqrt(2 * np.pi * shares * (1 - shares) / found.size) * np.exp(expected**2 / 2)
        )
        scores.fill_between(
            expected,
            expected - reach,
            expected + reach,
            color=colour,
            alpha=0.15,
            linewidth=0,
            label="95% range, if the law is right",
        )
        scores.plot(expected, expected, color=colour, linewidth=1)
        scores.plot(
            expected,
            found[ranks],
            ".",
            color="#444444",
            markersize=3,
            label="rises between readings",
        )
        scores.set(
            xlabel="Score expected under the law",
            ylabel="Score of the rise",
            title="Goodness of fit",
        )
        scores.legend(loc="upper left")
    return drawing
