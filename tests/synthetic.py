"""Records with a known truth.

`records` uses the project's own sampler, and made the packaged `examples`. `drawn` uses only NumPy.
"""

import numpy as np
import pandas as pd

import simulator
from analytic import Gamma, Item
from analytic.fitting.paths import Paths

EXAMPLE_WEAR = Gamma(alpha=0.9, beta=6)


def records(wear, ages, units, seed):
    item = Item(wear, round(100 * wear.dispersion, 12), 1, 5)
    paths = simulator.sample_paths(item, ages, units, seed)
    unit = np.repeat(np.arange(1, units + 1), len(ages))
    return pd.DataFrame({"unit": unit, "time": np.tile(ages, units), "wear": paths.wear.ravel()})


def drawn(wear, ages, units, seed, spread=0.0, error=0.0, gauge=lambda wear: wear):
    """Each unit read at these ages, on a gauge that shows a function of wear."""
    generator = np.random.default_rng(seed)
    mean = np.tile(np.diff(wear.mean_rise(np.asarray(ages, float)), prepend=0), (units, 1))
    factor = generator.gamma(spread**-2, spread**2, (units, 1)) if spread else 1.0
    variance = np.log1p(spread**2)
    pace = generator.lognormal(-variance / 2, variance**0.5, (units, 1))
    rises = {
        "poisson": lambda: generator.poisson(factor * mean),
        "gamma": lambda: generator.gamma(mean / wear.dispersion, wear.dispersion / factor),
        "inverse-gaussian": lambda: generator.wald(pace * mean, mean**2 / wear.dispersion),
        "wiener": lambda: generator.normal(pace * mean, np.sqrt(mean * wear.dispersion)),
    }[wear.name]()
    readings = gauge(rises.cumsum(axis=1)) + generator.normal(0, error, rises.shape)
    unit = np.repeat(np.arange(1, units + 1), len(ages))
    return pd.DataFrame({"unit": unit, "time": np.tile(ages, units), "wear": readings.ravel()})


def paths_of(table, read=False):
    """A table of `drawn` as paths that start from 0."""
    origins = table.drop_duplicates("unit").assign(time=0.0, wear=0.0)
    rows = pd.concat([origins, table]).sort_values("unit", kind="stable")
    life = pd.factorize(rows.unit)[0]
    return Paths(life, rows.time.to_numpy(), rows.wear.to_numpy(), np.full(len(origins), read))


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
