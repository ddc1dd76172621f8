"""Policies side by side."""

import math
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from reprieve.formatting import percent, printable
from reprieve.present.plots.style import POLICY_COLOURS, figure


def ranking(table: pd.DataFrame) -> Figure:
    """A panel of `draw_ranking` for each case."""
    cases = table["case"].unique()
    columns, rows = min(len(cases), 2), math.ceil(len(cases) / 2)
    with figure(max(4.6 * columns, 6.5), 0.5 + 3 * rows) as drawing:
        for place, case in enumerate(cases, start=1):
            axes = drawing.add_subplot(rows, columns, place, title=printable(case))
            draw_ranking(table[table["case"] == case], axes)
        drawing.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return drawing


def draw_ranking(table: pd.DataFrame, axes: Any) -> None:
    """A comparison's savings as bars, with the simulation's intervals and the floor."""
    floor, own = table["saving"].iloc[0], table.iloc[1:]
    scale = max(floor, own["saving"].max(), 0.01)
    left = max(min(own["saving"].min(), 0), -0.15 * scale)  # running to failure is far off
    colours = own["policy"].map(POLICY_COLOURS)
    axes.barh(own["policy"], own["saving"].clip(lower=left), color=colours, height=0.65)
    axes.errorbar(
        own["simulated_saving"],
        own["policy"],
        xerr=(own["simulated_saving_high"] - own["simulated_saving"]).clip(lower=0),
        fmt="o",
        markersize=3,
        color="black",
        markerfacecolor="white",
        label="simulation, 95% interval",
    )
    for row, saving in enumerate(own["saving"]):
        place = {"xytext": (7, 0), "textcoords": "offset points", "va": "center"}
        axes.annotate(percent(saving), (max(saving, 0), row), fontsize=8, **place)
    label = "floor: free continuous monitoring"
    axes.axvline(floor, color=POLICY_COLOURS["floor"], linestyle=":", label=label)
    axes.axvline(0, color="black", linewidth=0.6)
    axes.set(xlim=(left, 1.17 * scale), xlabel="Saving over black box")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.invert_yaxis()
