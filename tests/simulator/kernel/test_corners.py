"""At the stated limits the kernel's two estimators, which share little, must still agree."""

import math
from dataclasses import replace

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from analytic import Gamma, InverseGaussian, Item, Poisson, Wiener
from simulator import simulate
from simulator.limits import finds_failures
from tests.support import assert_near, tables


@st.composite
def extreme_items(draw):
    def one_of(*values):
        return draw(st.sampled_from(values))

    law, regularity = one_of(Gamma, Poisson, Wiener, InverseGaussian), one_of(0.01, 1, 30, 1e5)
    wear, money = law.from_moments(one_of(1e-3, 1e3), 1 / regularity), one_of(2.0**-99, 1, 2.0**99)
    if not wear.counts:
        wear = replace(wear, exponent=one_of(1, 0.2, 5))
    item = Item(wear, math.ceil(regularity) if wear.counts else 1, money, money * one_of(2, 1e9))
    life = item.typical_life
    return replace(
        item,
        availability=one_of(1, 0, 0.5, 1 - 1e-9),
        reading_error=one_of(0, 1e-9, 10) * item.threshold,
        threshold_sd=0 if wear.counts else one_of(0, 1e-5, 1),
        unit_spread=one_of(0, 1e-5, 0.6 if wear.counts else 1),
        sudden_scale=one_of(None, 0.01 * life, 1e6 * life),
        sudden_shape=one_of(0.2, 100),
        hidden_failures=one_of(False, True),
        replacement_delay=one_of(0, 0.9 * life),
        downtime_cost=one_of(0, money / life),
        discount_rate=one_of(0, 1e-12 / life, 3 / life),
    )


@pytest.mark.slow
@settings(max_examples=30)
@given(st.data(), extreme_items())
def test_counting_and_importance_sampling_agree(data, item):
    table = data.draw(tables(item))
    assume(finds_failures(item, table))
    # Under the slowest clocks a table that loops would inspect past the limit.
    assume(item.wear.power >= 1 or None not in table.inspection_ages.values())
    options = {"cycles": 4_000, "seed": 1, "black_box_age": item.typical_life / 2}
    counted, sampled = (
        simulate(item, table, variance_reduction=method, **options)
        for method in ("none", "importance")
    )
    error = math.hypot(counted.std_error, sampled.std_error)
    assert_near(counted.cost_rate, error, sampled.cost_rate)
    assert math.isfinite(sampled.saving.value)
    assert sum(sampled.endings.values()) == pytest.approx(1)
