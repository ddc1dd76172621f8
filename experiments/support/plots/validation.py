"""The validation's z-scores."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import ndtri

from reprieve.present.plots.style import figure


def z_scores(checks: pd.DataFrame, limit: float) -> Figure:
    """Every z-score by case, and all of them against the normal law that they should follow."""
    scored = checks.dropna(subset="z")
    cases = list(scored["case"].unique())
    with figure(9, 5.5) as drawing:
        by_case, quantiles = drawing.subplots(1, 2, width_ratios=(3, 2))
        for shift, marker, (source, own) in zip(
            (-0.2, 0, 0.2, 0), "osD^", scored.groupby("source", sort=False), strict=False
        ):
            by_case.plot(
                own["z"], own["case"].map(cases.index) + shift, marker, markersize=3, label=source
            )
        for side in (-limit, limit):
            by_case.axvline(
                side, color="grey", linestyle="--", linewidth=1, label="limit" if side > 0 else None
            )
        by_case.set_yticks(range(len(cases)), cases)
        by_case.invert_yaxis()
        by_case.set_xlabel("z-score: simulation less formula, in standard errors")
        expected = ndtri((np.arange(len(scored)) + 0.5) / len(scored))
        quantiles.axline((0, 0), slope=1, color="grey", linewidth=0.8)
        quantiles.plot(expected, np.sort(scored["z"]), "o", markersize=2, color="black")
        quantiles.set(xlabel="Normal quantile", ylabel="Ordered z-score")
        drawing.legend(loc="outside lower center", ncols=5)
    return drawing
