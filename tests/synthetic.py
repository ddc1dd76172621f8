"""Records drawn by the project's own sampler. The packaged examples were made by `examples`."""

import numpy as np
import pandas as pd

from analytic import Gamma, Item
from simulator import sample_paths

EXAMPLE_WEAR = Gamma(alpha=0.9, beta=6)


def records(wear, ages, units, seed):
    paths = sample_paths(Item(wear, round(100 * wear.dispersion, 12), 1, 5), ages, units, seed)
    unit = np.repeat(np.arange(1, units + 1), len(ages))
    return pd.DataFrame({"unit": unit, "time": np.tile(ages, units), "wear": paths.wear.ravel()})


def examples():
    generator = np.random.default_rng(1)
    past = records(EXAMPLE_WEAR, np.arange(1, 31), 24, seed=1)
    due = generator.integers(3, 6, (24, 10)).cumsum(axis=1)
    past = past[[time in due[unit - 1] for unit, time in zip(past.unit, past.time, strict=True)]]
    past = past[past.groupby("unit").wear.shift(fill_value=0) < 4]
    now = records(EXAMPLE_WEAR, np.arange(1, 25), 8, seed=2)
    now = now[now.time.to_numpy() == np.repeat([4, 9, 12, 15, 17, 19, 21, 23], 24)]
    names = {"unit": "Unit", "time": "Age (months)", "wear": "Wear (mm)"}
    return [
        table.assign(unit=[f"P-{first + unit}" for unit in table.unit], wear=table.wear.round(3))
        .rename(columns=names)
        .reset_index(drop=True)
        for first, table in ((100, past), (200, now))
    ]
