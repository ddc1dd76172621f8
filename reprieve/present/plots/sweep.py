"""A sweep as lines, or as a heat map if it varies two numbers."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from reprieve.formatting import printable
from reprieve.present.plots.curves import error_bars, heat_map
from reprieve.present.plots.style import POLICY_COLOURS, SERIES_COLOURS, figure, log_scale

_MOST_LINES, _MOST_POINTS = 14, 60
_LABELS = {"cost_rate": "Cost rate", "saving": "Saving over black box"}


def sweep_figure(table: pd.DataFrame, axes: Sequence[str]) -> Figure:
    """The cost rate and the saving."""
    table = table.rename(columns={"ci_low": "cost_rate_low", "ci_high": "cost_rate_high"})
    varied = [axis for axis in axes if table[axis].nunique() > 1] or [axes[0]]
    numeric = [axis for axis in varied if pd.api.types.is_numeric_dtype(table[axis])]
    if len(varied) == len(numeric) == 2:
        return _heat_maps(table, *varied)
    x = max(numeric or varied, key=lambda axis: table[axis].nunique())
    return _lines(table, x, [axis for axis in varied if axis != x], x in numeric)


def _heat_maps(table: pd.DataFrame, rows: str, columns: str) -> Figure:
    with figure(11, 4.2) as drawing:
        for panel, (y, label) in zip(drawing.subplots(1, 2), _LABELS.items(), strict=True):
            image = heat_map(
                panel,
                table.pivot(index=rows, columns=columns, values=y),
                "z.1%" if y == "saving" else ".3g",
            )
            drawing.colorbar(image, format=PercentFormatter(1) if y == "saving" else None)
            panel.set(xlabel=columns, ylabel=rows, title=f"{label}, simulated")
    return drawing


def _lines(table: pd.DataFrame, x: str, others: list[str], numeric: bool) -> Figure:
    curves: list[Any] = list(table.groupby(others, sort=False)) if others else [((), table)]
    with figure(9.5, 4.4) as drawing:
        for panel, (y, label) in zip(drawing.subplots(1, 2), _LABELS.items(), strict=True):
            for number, (key, own) in enumerate(curves[:_MOST_LINES]):
                own = own.sort_values(x) if numeric else own.assign(**{x: own[x].map(printable)})
                colour = SERIES_COLOURS[number % len(SERIES_COLOURS)]
                colour = POLICY_COLOURS.get(key[0], colour) if others == ["policy.name"] else colour
                name = printable(
                    ", ".join(f"{axis} = {value}" for axis, value in zip(others, key, strict=True))
                )
                formula = own[f"analytic_{y}"].fillna(own[y])
                line = ("-" if number < len(SERIES_COLOURS) else "--") if numeric else "_"
                panel.plot(
                    own[x],
                    formula,
                    line,
                    color=colour,
                    markersize=20,
                    label=name if y == "saving" else None,
                )
                own = own.iloc[:: 1 + len(own) // _MOST_POINTS]
                error_bars(panel, own[x], own, y, colour)
            panel.set(xlabel=x, ylabel=label)
            if (
                numeric
                and 0 < 30 * table[x].min() < table[x].max()
                and table[x].median() < table[x].max() / 4
            ):
                log_scale(panel, "x")
        panel.yaxis.set_major_formatter(PercentFormatter(1))
        shown = f" The first {_MOST_LINES} of {len(curves)} curves." * (len(curves) > _MOST_LINES)
        drawing.suptitle(
            (
                "Lines: the formula, where one applies. Points: simulation, with 95% "
                f"intervals.{shown}"
            ),
            fontsize=9,
        )
        if others:
            drawing.legend(loc="outside lower center", ncols=max(4 // len(others), 1))
    return drawing
