"""The studies' panels of curves, bars and heat maps."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from reprieve.present.plots.curves import (
    assumption_keys,
    assumptions,
    error_bars,
    grey_key,
    heat_map,
    policy_curves,
    policy_legend,
    simulation_key,
)
from reprieve.present.plots.style import POLICY_COLOURS, figure, log_scale

_SHARES = ("saving", "missed", "bad_period", "bad_period_spares")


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
                policy_curves(axes, own.drop(columns="planned_for"), "availability", "saving")
                axes.set_title(f"{fallback}\nplanned for {assumption} availability", fontsize=9)
                axes.axhline(floor, color=POLICY_COLOURS["floor"], linestyle=":", linewidth=1.2)
            row[0].set_ylabel("Saving over black box")
        for axes in grid[-1]:
            axes.set_xlabel(x_axis)
        grid[0, 0].set_ylim(-0.15, 0.01 + 1.05 * floor)
        drawing.suptitle(f"{case}: what follows a missed inspection")
        policy_legend(drawing, table, grey_key("floor", linestyle=":"), simulation_key())
    return drawing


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
            for (policy, assumed), own in table.groupby(["policy", assumptions(table)], sort=False):
                places = own[x].map("{:g}".format) if evenly else own[x]
                line = "o-" if assumed == "true" else "o--"
                error_bars(axes, places, own, y, POLICY_COLOURS[policy], fmt=line, linewidth=1.2)
            axes.set(xlabel=x_axis, ylabel=label)
            if y in _SHARES:
                axes.yaxis.set_major_formatter(PercentFormatter(1))
        policy_legend(drawing, table, *assumption_keys(table))
    return drawing


def policy_bars(table: pd.DataFrame, x_axes: dict[str, str]) -> Figure:
    """A panel for each simulated figure, with a bar and its 95% interval for each policy."""
    names = [f"{row.policy}, {row.fallback}".rstrip(", ") for row in table.itertuples()]
    with figure(1 + 3 * len(x_axes), 2.8) as drawing:
        for axes, (x, label) in zip(
            drawing.subplots(1, len(x_axes), sharey=True), x_axes.items(), strict=True
        ):
            reach = (table[f"{x}_high"] - table[x]).fillna(0)
            axes.barh(
                names,
                table[x],
                xerr=reach,
                color=table["policy"].map(POLICY_COLOURS),
                height=0.65,
                ecolor="grey",
                capsize=2,
            )
            axes.set_xlabel(label)
            axes.locator_params(axis="x", nbins=5)
        axes.invert_yaxis()
    return drawing
