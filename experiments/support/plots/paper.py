"""The paper's figures, and two that it does not have."""

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from analytic import Plan
from reprieve.present.plots.curves import error_bars
from reprieve.present.plots.style import POLICY_COLOURS, SERIES_COLOURS, figure, log_scale

_SIMULATION = "simulation, 95% interval"
_EVENTS = {
    1: ("fails before the inspection", SERIES_COLOURS[3]),
    2: ("postponed, then fails", SERIES_COLOURS[1]),
    3: ("replaced at the inspection", "#999999"),
    4: ("postponed, then replaced", SERIES_COLOURS[0]),
}


def cost_curves(table: pd.DataFrame, x_axis: str, y_axis: str) -> Figure:
    """Figures 1, 3, 4 and 6: a cost rate against the age of replacement, with its minimum."""
    with figure() as drawing:
        axes = drawing.subplots()
        for colour, (case, own) in zip(
            SERIES_COLOURS, table.groupby("case", sort=False), strict=False
        ):
            best = own["best"].iloc[0]
            axes.plot(own["x"], own["formula"], color=colour, label=f"{case}, least at {best:.2f}")
            axes.vlines(best, 0, own["formula"].min(), color=colour, linestyle=":", linewidth=1)
            error_bars(axes, own["x"], own, "simulated", colour)
        axes.plot([], [], "o", color="grey", markersize=3, label=_SIMULATION)
        axes.set(xlabel=x_axis, ylabel=y_axis, xlim=(0, None), ylim=(0, None))
        axes.legend(loc="lower right")
    return drawing


def remaining_lives(table: pd.DataFrame, case: str) -> Figure:
    """Figures 2 and 5: the remaining life at each wear, against the black box's."""
    with figure(6.6, 4) as drawing:
        axes, levels = drawing.subplots(), table["wear"].nunique()
        for place, (wear, own) in enumerate(table.groupby("wear")):
            chosen = own["is_level"].iloc[0]
            colour = (
                POLICY_COLOURS["postpone"]
                if chosen
                else mpl.colormaps["Blues"](0.95 - 0.65 * place / levels)
            )
            label = f"wear {wear:g}" + (", the level" if chosen else "")
            axes.plot(
                own["x"], own["formula"], color=colour, linewidth=2 if chosen else 0.9, label=label
            )
            error_bars(axes, own["x"], own, "simulated", colour, markersize=2)
        own, colour = table[table["wear"].isna()], POLICY_COLOURS["black-box"]
        axes.plot(own["x"], own["formula"], color=colour, linewidth=2.2, label="black box (12)")
        error_bars(axes, own["x"], own, "simulated", colour)
        axes.plot([], [], "o", color="grey", markersize=3, label=_SIMULATION)
        axes.set(
            xlabel="Time since the inspection at T*", ylabel="Probability of surviving", title=case
        )
        axes.legend(loc="upper right")
    return drawing


def convergence(table: pd.DataFrame, case: str) -> Figure:
    """The estimate closing in on (28), and its interval narrowing as one over the root of n."""
    with figure(8.6, 3.6) as drawing:
        estimate, width = drawing.subplots(1, 2, sharex=True)
        estimate.axhline(
            table["formula"].iloc[0], color=POLICY_COLOURS["postpone"], label="equation (28)"
        )
        for colour, (engine, own) in zip(
            SERIES_COLOURS, table.groupby("engine", sort=False), strict=False
        ):
            error_bars(
                estimate, own["cycles"], own, "simulated", colour, label=f"{engine}, 95% interval"
            )
            width.plot(
                own["cycles"],
                own["simulated_high"] - own["simulated"],
                color=colour,
                label=f"{engine}: half the interval",
            )
            width.plot(
                own["cycles"],
                (own["simulated"] - own["formula"]).abs(),
                "o",
                color=colour,
                label=f"{engine}: actual error",
            )
        log_scale(estimate, "x")
        log_scale(width, "y")
        estimate.set(xlabel="Cycles", ylabel="Cost rate", title=case)
        width.set(xlabel="Cycles", ylabel="Error in the cost rate")
        estimate.legend()
        width.legend()
    return drawing


def sample_paths(table: pd.DataFrame, plan: Plan) -> Figure:
    """Wear paths, coloured by the event that ends them."""
    with figure(6.6, 4.2) as drawing:
        axes = drawing.subplots()
        for (event, _), own in table.groupby(["event", "path"]):
            colour = _EVENTS[event][1]
            axes.step(own["age"], own["wear"], where="post", color=colour, linewidth=0.8)
            axes.plot(
                own["age"].iloc[-1], own["wear"].iloc[-1], "x" if event < 3 else "o", color=colour
            )
        for event in sorted(table["event"].unique()):
            axes.plot([], [], color=_EVENTS[event][1], label=f"event {event}: {_EVENTS[event][0]}")
        for age, symbol in ((plan.inspect_at, "T^*"), (plan.postpone_to, "T^*_{w_f}")):
            axes.axvline(age or 0, color="black", linestyle=":", linewidth=1)
            axes.text(
                age or 0,
                1.01,
                f"${symbol}$ = {age:.2f}",
                transform=axes.get_xaxis_transform(),
                ha="center",
                parse_math=True,
            )
        for level, symbol in ((plan.postpone_below, "w_f"), (plan.item.threshold, "w")):
            axes.axhline(level or 0, color="black", linestyle="--", linewidth=1)
            axes.text(
                1.01,
                level or 0,
                f"${symbol}$ = {level:g}",
                transform=axes.get_yaxis_transform(),
                va="center",
                parse_math=True,
            )
        axes.set(xlabel="Age", ylabel="Wear", xlim=(0, None), ylim=(0, None))
        drawing.legend(loc="outside lower center", ncols=2)
    return drawing
