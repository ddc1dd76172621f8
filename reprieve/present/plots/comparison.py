"""Policies side by side."""

import math

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from reprieve.formatting import percent
from reprieve.present.plots.style import POLICY_COLOURS, figure


def ranking(table: pd.DataFrame) -> Figure:
    """Each case's savings as bars, with the simulation's intervals and the floor."""
    cases = table["case"].unique()
    columns, rows = min(len(cases), 2), math.ceil(len(cases) / 2)
    with figure(max(4.6 * columns, 6.5), 0.5 + 3 * rows) as drawing:
        for place, case in enumerate(cases, start=1):
            axes, own = drawing.add_subplot(rows, columns, place), table[table["case"] == case]
            floor, own = own["saving"].iloc[0], own.iloc[1:]
            scale = max(floor, 0.01)
            left = max(min(own["saving"].min(), 0), -0.15 * scale)  # running to failure is far off
            shown = own["saving"].clip(lower=left)
            axes.barh(own["policy"], shown, color=own["policy"].map(POLICY_COLOURS), height=0.65)
            reach = (own["simulated_saving_high"] - own["simulated_saving"]).clip(lower=0)
            axes.errorbar(
                own["simulated_saving"],
                own["policy"],
                xerr=reach,
                fmt="o",
                markersize=3,
                color="black",
                markerfacecolor="white",
                label="simulation, 95% interval",
            )
            for row, saving in enumerate(own["saving"]):
                axes.annotate(
                    percent(saving),
                    (max(saving, 0), row),
                    (7, 0),
                    textcoords="offset points",
                    va="center",
                    fontsize=8,
                )
            axes.axvline(
                floor,
                color=POLICY_COLOURS["floor"],
                linestyle=":",
                label="floor: free continuous monitoring",
            )
            axes.axvline(0, color="black", linewidth=0.6)
            axes.set(xlim=(left, 1.17 * scale), xlabel="Saving over black box", title=case)
            axes.xaxis.set_major_formatter(PercentFormatter(1))
            axes.invert_yaxis()
        drawing.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return drawing
