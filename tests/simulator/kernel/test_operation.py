"""Delay, hidden and sudden failures, discounting and units that differ, in the kernel."""

import math
from dataclasses import replace

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from analytic import DecisionTable, Gamma, Item, Rule, Step, evaluate, periodic
from simulator import simulate
from simulator.limits import finds_failures
from tests.support import GAMMA, POISSON, assert_near, assert_rate, items, tables

METHODS = ["none", "control", "importance"]
HIDDEN = replace(GAMMA, hidden_failures=True, downtime_cost=2, inspection_cost=0.02)
# Wear that is out of reach leaves only sudden failures.
UNWORN = Gamma(1e-9, 12)
BLACK_BOXES = {
    "spread": (replace(GAMMA, unit_spread=0.3), 3.2862, 0.438718),
    "poisson spread": (replace(POISSON, unit_spread=0.3), 1.0404, 1.258262),
    "lasers": (Item(Gamma(0.039031, 19.871), 10, 1, 5, unit_spread=0.18608), 3331.6, 3.33776e-4),
    "delay": (replace(GAMMA, replacement_delay=0.5, downtime_cost=2), 3.0531, 0.347964),
    "hidden": (HIDDEN, 3.4787, 0.352612),
    "sudden": (replace(GAMMA, sudden_scale=12, sudden_shape=2), 3.4042, 0.441819),
    "discount": (replace(GAMMA, discount_rate=0.1), 3.7799, 0.284100),
    "reliawiki": (Item(UNWORN, 1, 1, 5, sudden_scale=1000, sudden_shape=2.5), 493.05, 0.0034620),
    "relife": (
        Item(UNWORN, 1, 3, 11, sudden_scale=81.443, sudden_shape=3.465974, discount_rate=0.04),
        math.inf,
        0.039082,
    ),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("item", "age", "rate"), BLACK_BOXES.values(), ids=BLACK_BOXES)
def test_the_reference_rates_of_the_black_box(item, age, rate, method):
    table = DecisionTable(Step(age))
    assert_rate(simulate(item, table, cycles=500_000, seed=1, variance_reduction=method), rate)


def test_the_reference_rate_of_periodic_inspection_for_hidden_failures():
    costs = {"inspection_cost": 5, "downtime_cost": 25}
    item = Item(Gamma(1 / 3, 1 / 3), 15, 50, 100, hidden_failures=True, **costs)
    assert_rate(simulate(item, periodic(4.72, 8.79), seed=2), 6.4273)


@pytest.mark.parametrize("method", METHODS)
def test_a_hidden_failure_waits_for_an_inspection_that_takes_place_and_then_for_the_delay(method):
    operation = {"availability": 0.25, "replacement_delay": 3, "reading_error": 0.01}
    item = replace(HIDDEN, wear=UNWORN, sudden_scale=2, **operation)
    run = simulate(item, periodic(1, 0.5), cycles=100_000, seed=3, variance_reduction=method)
    passed = 1 / math.expm1(1 / 2)  # inspections that fall due before an exponential failure
    length, inspections = passed + 4 + 3, 0.25 * passed + 1
    assert_near(run.mean_cycle.value, run.mean_cycle.std_error, length)
    assert_rate(run, (5 + 0.02 * inspections + 2 * (length - 2)) / length)
    assert run.inspection_rate == pytest.approx(inspections / length, rel=0.01)


@st.composite
def operated_items(draw):
    item = draw(items(regularity=(0.3, 2), ratio=(0.3, 1)))
    if not item.wear.counts:
        item = replace(item, wear=replace(item.wear, exponent=draw(st.sampled_from([1, 1, 1.5]))))
    life, maybe = item.typical_life, lambda usual, other: draw(st.sampled_from([usual, other]))
    return replace(
        item,
        inspection_cost=0.05,
        availability=maybe(1, 0.7),
        reading_error=maybe(0, 0.1 * item.threshold),
        unit_spread=maybe(0, 0.3),
        sudden_scale=maybe(None, 2 * life),
        sudden_shape=maybe(2, 0.7),
        hidden_failures=maybe(False, True),
        replacement_delay=maybe(0, 0.2 * life),
        downtime_cost=maybe(4 / life, 0),
        discount_rate=maybe(0, 0.5 / life),
    )


def assert_agrees_with_the_formulas(data, item, method):
    table, age = data.draw(tables(item)), data.draw(st.sampled_from([0.3, 0.8])) * item.typical_life
    assume(finds_failures(item, table))
    exact, base = evaluate(item, table), evaluate(item, DecisionTable(Step(age)))
    options = {"black_box_age": age, "variance_reduction": method}
    run = simulate(item, table, cycles=200_000, seed=4, **options)
    assert_rate(run, exact.cost_rate)
    assert_near(run.saving.value, run.saving.std_error, 1 - exact.cost_rate / base.cost_rate)
    assert run.mean_cycle.value == pytest.approx(exact.mean_cycle, rel=0.01)
    assert run.inspection_rate == pytest.approx(exact.inspection_rate, rel=0.02, abs=1e-4)
    assert run.endings == pytest.approx(
        exact.endings, abs=0.05 if method == "importance" else 0.005
    )


@pytest.mark.slow
@settings(max_examples=10)
@given(st.data(), operated_items(), st.sampled_from(METHODS))
def test_the_formulas_and_the_kernel_agree_on_any_combination(data, item, method):
    assert_agrees_with_the_formulas(data, item, method)


@pytest.mark.deep
@settings(max_examples=200)
@given(st.data(), operated_items(), st.sampled_from(METHODS))
def test_they_agree_on_many_more(data, item, method):
    """A false alarm for one fresh seed in about 250."""
    assert_agrees_with_the_formulas(data, item, method)


def once(keep, missed):
    return DecisionTable(Step(2, 0), (Rule((0.3,), (Step(keep), Step(0)), Step(missed)),))


@pytest.mark.parametrize(
    ("table", "availability"),
    [
        (DecisionTable(Step(math.inf)), 1),
        (once(keep=math.inf, missed=1), 1),
        (once(keep=1, missed=math.inf), 0.9),
        (periodic(1, 0.5), 0),
    ],
)
def test_a_table_that_may_never_find_a_hidden_failure_is_refused(table, availability):
    with pytest.raises(ValueError, match=r"hidden_failures .* may never find one"):
        simulate(replace(HIDDEN, availability=availability), table)


def test_a_step_that_is_never_taken_is_no_reason_to_refuse():
    runs = [simulate(HIDDEN, once(1, missed), cycles=1000, seed=5) for missed in (1, math.inf)]
    assert runs[0].cost_rate == runs[1].cost_rate


def test_there_is_no_saving_over_a_black_box_that_never_finds_a_failure():
    run = simulate(HIDDEN, once(2, 2), cycles=10_000, seed=6, black_box_age=math.inf)
    assert run.saving is None
    assert "never find a hidden failure" in run.warnings[-1]
