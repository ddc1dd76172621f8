"""Values that were worked out apart from Reprieve, some of them published by other people."""

from dataclasses import replace

import pytest

from analytic import Gamma, Item, Policy, Wiener, continuous_monitoring, lifetime, plan
from tests.support import GAMMA, POISSON

LASERS = Item(Gamma(0.039031, 19.871), 10, 1, 5, unit_spread=0.18608)
HIDDEN = replace(GAMMA, hidden_failures=True, downtime_cost=2, inspection_cost=0.02)
DELAYED = replace(GAMMA, replacement_delay=0.5, downtime_cost=2)
SUDDEN = replace(GAMMA, sudden_scale=12, sudden_shape=2)
UNWEARING = (Gamma(1e-6, 1), 1000)


@pytest.mark.parametrize(
    ("item", "age", "black_box", "optimal", "inspection", "share"),
    [
        (replace(GAMMA, unit_spread=0.3), 3.2862, 0.438718, 0.33366, 2.36, 0.072),
        (replace(POISSON, unit_spread=0.3), 1.0404, 1.258262, 0.92891, 0.80, 0.048),
        (LASERS, 3331.6, 3.33776e-4, 2.3701e-4, 2790, 0.009),
        (DELAYED, 3.0531, 0.347964, 0.29726, 2.42, 0.041),
        (HIDDEN, 3.4787, 0.352612, 0.29101, 2.84, 0.036),
        (SUDDEN, 3.4042, 0.441819, 0.40141, 2.67, 0.124),
        # The share is the kernel's, from a million cycles. It is of cycles, and not discounted.
        (replace(GAMMA, discount_rate=0.1), 3.7799, 0.284100, 0.22969, 2.98, 0.049),
    ],
)
def test_units_that_differ_and_the_operation(item, age, black_box, optimal, inspection, share):
    found = plan(item, "optimal")
    assert found.black_box.age == pytest.approx(age, rel=5e-5)
    assert found.black_box.cost_rate == pytest.approx(black_box, rel=1e-5)
    assert found.cost_rate == pytest.approx(optimal, rel=1e-4)
    assert found.inspect_at == pytest.approx(inspection, rel=0.01)
    assert found.failure_share == pytest.approx(share, abs=6e-4)


def test_a_capped_risk():
    found = plan(GAMMA, Policy("optimal", max_risk=0.005))
    assert found.cost_rate == pytest.approx(0.3369, rel=2e-3)
    assert found.inspect_at == pytest.approx(1.98, abs=0.01)
    assert 0.00495 < found.failure_share <= 0.005


@pytest.mark.parametrize(
    ("item", "interval", "limit", "rate"),
    [
        (replace(GAMMA, inspection_cost=0.02), 0.733, 0.668, 0.27216),
        (
            Item(
                Gamma(1 / 3, 1 / 3),
                15,
                50,
                100,
                inspection_cost=5,
                hidden_failures=True,
                downtime_cost=25,
            ),
            *(4.72, 8.79, 6.4273),
        ),
    ],
)
def test_periodic(item, interval, limit, rate):
    found = plan(item, "periodic")
    assert (found.interval, found.limit) == pytest.approx((interval, limit), rel=5e-3)
    assert found.cost_rate == pytest.approx(rate, rel=1e-4)


def test_reliawikis_optimal_replacement_time():
    found = plan(Item(*UNWEARING, 1, 5, sudden_scale=1000, sudden_shape=2.5), "black-box")
    assert (found.table.first.wait, found.cost_rate) == pytest.approx((493.05, 0.0034620), rel=2e-5)


def test_relifes_discounted_age_replacement():
    weibull = {"sudden_scale": 1 / 0.0122785, "sudden_shape": 3.46597396}
    item = Item(*UNWEARING, 3, 11, discount_rate=0.04, **weibull)
    found = plan(item, "best")
    assert (found.policy, found.table.first.wait) == ("black-box", pytest.approx(59.1975, abs=1e-4))
    assert found.cost_rate == pytest.approx(0.035023, abs=1e-6)
    assert plan(item, "run-to-failure").cost_rate == pytest.approx(0.039082, abs=1e-6)


def test_surpyvals_degradation_examples():
    left = lifetime(Item(Wiener(0.5, 1), 100, 1, 5)).quantile(0.5, wear=60)
    assert left == pytest.approx(78.06, abs=0.005)
    assert lifetime(Item(Gamma(2, 4), 100, 1, 5)).sf(200) == pytest.approx(0.5066, abs=5e-5)


@pytest.mark.parametrize(("regularity", "most"), [(1e3, 1.1052), (1e4, 1.0334)])
def test_optimal_replaces_a_nearly_failed_item_however_rare(regularity, most):
    item = Item(Gamma(regularity, regularity), 1, 1, 1e9)
    found = plan(item, "optimal")
    assert found.cost_rate <= most
    for reading in (0.9, 0.95, 0.98, 0.99, 0.999):
        wait = found.table.rules[0].step_for(reading).wait
        assert lifetime(item).cdf(wait, wear=reading) < 1e-3


@pytest.mark.slow
def test_sequential_plans_for_reading_error():
    item = Item(Gamma(141, 141), 1, 1, 5, reading_error=0.05, inspection_cost=0.005)
    assert plan(item, "optimal").cost_rate == pytest.approx(1.186, abs=1e-3)
    found = plan(item, "sequential")
    assert found.cost_rate < 1.16
    assert not found.notes


@pytest.mark.slow
def test_several_readings_of_wiener_wear_with_a_random_threshold():
    item = Item(Wiener(1, 0.02), 1, 1, 10, threshold_sd=0.15)
    assert plan(item, "postpone-twice").cost_rate == pytest.approx(1.596, abs=1e-3)
    item = Item(Wiener(1, 0.0095), 1, 1, 65, threshold_sd=0.78)
    assert plan(item, "postpone-twice").cost_rate >= continuous_monitoring(item).cost_rate
