"""The studies' curves and heat maps."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from experiments.plots.style import POLICY_COLOURS, figure, log_scale
from experiments.words import Units, labelled

_SHARES = ("saving", "missed", "bad_period", "bad_period_spares")


def error_bars(axes: Any, x: Any, table: pd.DataFrame, y: str, colour: Any, **style: Any) -> None:
    """Points at column `y`, with bars from its _low to its _high column if it has them."""
    bars = None
    if f"{y}_low" in table:
        bars = np.maximum([table[y] - table[f"{y}_low"], table[f"{y}_high"] - table[y]], 0)
    style = {"fmt": "o", "markersize": 3, "elinewidth": 0.8, "capsize": 1.5} | style
    axes.errorbar(x, table[y], yerr=bars, color=colour, **style)


def _policy_curves(axes: Any, table: pd.DataFrame, x: str, y: str) -> None:
    """A line for the formula and points for the simulation. A wrongly planned policy is dashed."""
    planned_for = table.get("planned_for", pd.Series("true", table.index)).fillna("true")
    for (policy, assumption), own in table.groupby(["policy", planned_for.to_numpy()], sort=False):
        line = ":" if policy == "floor" else "-" if assumption == "true" else "--"
        axes.plot(own[x], own[y], line, color=POLICY_COLOURS[policy], linewidth=1.2)
        error_bars(axes, own[x], own, f"simulated_{y}", POLICY_COLOURS[policy], markersize=2)
    if y == "saving":
        axes.axhline(0, color=POLICY_COLOURS["black-box"], linewidth=0.6)
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def _legend(drawing: Figure, table: pd.DataFrame, *extra: Line2D) -> None:
    lines = [
        Line2D(
            [],
            [],
            color=POLICY_COLOURS[name],
            linestyle=":" if name == "floor" else "-",
            label=name,
        )
        for name in table["policy"].unique()
    ]
    drawing.legend(handles=[*lines, *extra], loc="outside lower center", ncols=5)


def _key(label: str, **style: Any) -> Line2D:
    return Line2D([], [], color="grey", label=label, **style)


def _simulation_key() -> Line2D:
    return _key("simulation, 95% interval", marker="o", linestyle="", markersize=3)


def policy_panels(
    table: pd.DataFrame,
    x: str,
    x_axis: str,
    rows: Sequence[str],
    units: Units,
    lowest: float | None = None,
) -> Figure:
    """A column for each case, and a row for the cost rate, the saving or both."""
    cases = table["case"].unique()
    y_axes = {
        "cost_rate": labelled("Cost rate", units.money and units.rate),
        "saving": "Saving over black box",
    }
    with figure(max(4.3 * len(cases), 7.5), 1 + 3.1 * len(rows)) as drawing:
        grid = drawing.subplots(len(rows), len(cases), squeeze=False, sharex=True)
        for column, case in zip(grid.T, cases, strict=True):
            for axes, y in zip(column, rows, strict=True):
                _policy_curves(axes, table[table["case"] == case], x, y)
                axes.set_ylabel(y_axes[y])
                if lowest is not None:
                    axes.set_ylim(
                        max(lowest, axes.get_ylim()[0]),
                        1.08 * table[table["case"] == case][y].max(),
                    )
            column[0].set_title(case)
            column[-1].set_xlabel(x_axis)
        wrong = [
            each
            for each in table.get("planned_for", pd.Series()).dropna().unique()
            if each != "true"
        ]
        _legend(
            drawing,
            table,
            _simulation_key(),
            *(_key(f"planned for {each}", linestyle="--") for each in wrong),
        )
    return drawing


def fallback_panels(table: pd.DataFrame, case: str, x_axis: str, floor: float) -> Figure:
    """A column for each fall-back, and a row for each availability that was planned for."""
    fallbacks, assumptions = table["fallback"].unique(), table["planned_for"].unique()
    with figure(12, 8) as drawing:
        grid = drawing.subplots(
            len(assumptions), len(fallbacks), sharex=True, sharey=True, squeeze=False
        )
        for row, assumption in zip(grid, assumptions, strict=True):
            for axes, fallback in zip(row, fallbacks, strict=True):
                own = table[(table["planned_for"] == assumption) & (table["fallback"] == fallback)]
                _policy_curves(axes, own.drop(columns="planned_for"), "availability", "saving")
                axes.set_title(f"{fallback}\nplanned for {assumption} availability", fontsize=9)
                axes.axhline(floor, color=POLICY_COLOURS["floor"], linestyle=":", linewidth=1.2)
            row[0].set_ylabel("Saving over black box")
        for axes in grid[-1]:
            axes.set_xlabel(x_axis)
        grid[0, 0].set_ylim(-0.15, 0.01 + 1.05 * floor)
        drawing.suptitle(f"{case}: what follows a missed inspection")
        _legend(drawing, table, _key("floor", linestyle=":"), _simulation_key())
    return drawing


def heat_map(axes: Any, cells: pd.DataFrame, form: str, **scale: Any) -> Any:
    """A grid of values, with each printed in its cell if there is room."""
    image = axes.imshow(
        cells.to_numpy(float), origin="lower", aspect="auto", cmap="viridis", **scale
    )
    for axis, values in ((axes.xaxis, cells.columns), (axes.yaxis, cells.index)):
        shown = range(0, len(values), 1 + len(values) // 13)
        axis.set_ticks(
            shown,
            [f"{values[k]:.4g}" if isinstance(values[k], float) else str(values[k]) for k in shown],
        )
    for (row, column), value in (
        np.ndenumerate(cells.to_numpy(float)) if max(cells.shape) <= 12 else ()
    ):
        colour = "white" if image.norm(value) < 0.6 else "black"
        axes.text(
            column,
            row,
            "–" if np.isnan(value) else format(value, form),
            ha="center",
            va="center",
            fontsize=7,
            color=colour,
        )
    return image


def sensitivity_maps(table: pd.DataFrame) -> Figure:
    """For each case, the level and then each policy's saving."""
    cases, policies = table["case"].unique(), table["policy"].unique()
    with figure(3.3 * (1 + len(policies)), 3.2 * len(cases)) as drawing:
        grid = drawing.subplots(len(cases), 1 + len(policies), squeeze=False)
        for row, case in zip(grid, cases, strict=True):
            for axes, policy in zip(row, [None, *policies], strict=True):
                own = table[(table["case"] == case) & (table["policy"] == (policy or policies[0]))]
                cells = own.pivot(
                    index="regularity", columns="cost_ratio", values="saving" if policy else "level"
                )
                heat_map(
                    axes,
                    cells,
                    "z.0%" if policy else ".2f",
                    vmin=0,
                    vmax=table["saving"].max() if policy else 1,
                )
                law = case.split()[0] if "=" in case else case
                axes.set_title(
                    f"{law}: saving of {policy}" if policy else f"{law}: level over threshold"
                )
                axes.set_xlabel("Failure cost over replacement cost")
            row[0].set_ylabel("Regularity of wear (N or βw)")
    return drawing


def tolerance_panels(table: pd.DataFrame) -> Figure:
    """The level and the saving against the tolerance in (15)."""
    with figure(8.6, 3.6) as drawing:
        level, saving = drawing.subplots(1, 2, sharex=True)
        colour = POLICY_COLOURS["postpone"]
        for (case, own), line in zip(
            table.groupby("case", sort=False), ["--", "-", ":", "-."] * 99, strict=False
        ):
            level.plot(own["tolerance"], own["level"], line, color=colour, label=case)
            saving.plot(own["tolerance"], own["saving"], line, color=colour)
            error_bars(saving, own["tolerance"], own, "simulated_saving", colour)
        for axes, label in (
            (level, "Postponement level over threshold"),
            (saving, "Saving over black box"),
        ):
            axes.axvline(0.005, color="grey", linewidth=0.6)
            log_scale(axes, "x")
            axes.set(
                xlabel="Violation of (15) that is tolerated (line: the default)",
                ylabel=label,
            )
        saving.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        level.legend()
    return drawing


def fleet_panels(
    table: pd.DataFrame, x: str, x_axis: str, y_axes: dict[str, str], evenly: bool = False
) -> Figure:
    """Simulated figures of each policy. `evenly` spaces the values of x as categories."""
    with figure(4 * len(y_axes), 3.9) as drawing:
        for axes, (y, label) in zip(drawing.subplots(1, len(y_axes)), y_axes.items(), strict=True):
            for policy, own in table.groupby("policy", sort=False):
                places = own[x].map("{:g}".format) if evenly else own[x]
                error_bars(axes, places, own, y, POLICY_COLOURS[policy], fmt="o-", linewidth=1.2)
            axes.set(xlabel=x_axis, ylabel=label)
            if y in _SHARES:
                axes.yaxis.set_major_formatter(PercentFormatter(1))
        _legend(drawing, table)
    return drawing
