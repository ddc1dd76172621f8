"""Where plans would have ended the lives that they were not fitted to."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from reprieve.formatting import labelled
from reprieve.jobs.backtest import Backtest, Fold
from reprieve.present.plots.fit import OVER_LINES
from reprieve.present.plots.style import SERIES_COLOURS, figure

_MOST_PATHS = 120
_PLAN, _FIXED, _FAILURE, _RECORDS = (SERIES_COLOURS[k] for k in (0, 1, 3, 6))


def backtest_figure(result: Backtest) -> Figure:
    """The held-out lives, and how well their remaining lives were foreseen."""
    with figure(9.5, 4) as drawing:
        lives, forecasts = drawing.subplots(1, 2, width_ratios=(3, 2))
        draw_backtest(result, lives)
        _draw_forecasts(result, forecasts)
    return drawing


def draw_backtest(result: Backtest, ax: Any) -> None:
    """Each held-out path, with a mark where its cycle would have ended."""
    gauge = result.gauge
    for fold in result.folds:
        _draw_fold(result, fold, ax, _MOST_PATHS // len(result.folds) + 1)
    if result.threshold is not None:
        ax.axhline(result.threshold, color=_FAILURE, linestyle="--", linewidth=1, label="threshold")
    ax.set(xlabel=labelled("Age", gauge.time), title="Held-out lives under the plan")
    ax.set_ylabel(labelled("Reading", gauge.wear) if result.has_readings else "Life, by its rank")
    named = {label: handle for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    ax.legend(
        named.values(), named, loc="lower left" if gauge.falls else "upper left", **OVER_LINES
    )


def _draw_fold(result: Backtest, fold: Fold, ax: Any, most: int) -> None:
    traces, cycles = fold.traces, fold.replay.cycles
    lives = np.arange(min(most, cycles.time.size))
    ages = np.minimum(cycles.time, traces.ends.age)[lives]
    if result.has_readings:
        for life in lives:
            own = np.linspace(0, traces.age[traces.last[life]], 80)
            path = result.gauge.reading(traces.level(np.full(own.size, life), own))
            ax.plot(own, path, color=_RECORDS, linewidth=0.4, alpha=0.5)
        read = np.minimum(ages, traces.age[traces.last[lives]])
        heights = result.gauge.reading(traces.level(lives, read))
    else:
        everyone = np.sort(np.concatenate([each.traces.ends.age for each in result.folds]))
        heights = np.searchsorted(everyone, traces.ends.age[lives])
        ax.hlines(heights, 0, traces.ends.age[lives], color=_RECORDS, linewidth=0.4)
    failed, finished = cycles.failed[lives], cycles.finished[lives]
    for chosen, marker, colour, label in (
        (finished & ~failed, "o", _PLAN, "replaced"),
        (failed, "x", _FAILURE, "failed"),
        (~finished, ">", _RECORDS, "record stops"),
    ):
        if chosen.any():
            ax.plot(ages[chosen], heights[chosen], marker, color=colour, label=label, zorder=3)
    ax.axvline(fold.naive_age, color=_FIXED, linewidth=0.8, label="best fixed ages")


def _draw_forecasts(result: Backtest, ax: Any) -> None:
    forecasts, promised = result.forecasts, np.linspace(0, 1, 101)
    found = [100 * forecasts.share_below(share) for share in promised]
    ax.plot([0, 100], [0, 100], color=_RECORDS, linewidth=0.8, label="as promised")
    ax.plot(100 * promised, found, color=_PLAN, label=f"{forecasts.percentile.size:,} forecasts")
    ax.set(xlabel="Percentile of remaining life", ylabel="Lives that had ended by then (%)")
    ax.set_title("Forecasts")
    ax.legend(loc="upper left")
