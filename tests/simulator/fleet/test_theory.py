"""Both fleet engines against closed forms from queueing, inventory and renewal theory."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from analytic import (
    Crews,
    DecisionTable,
    Duration,
    Fleet,
    Group,
    Inspectors,
    Item,
    Outages,
    Poisson,
    Policy,
    Rule,
    Spares,
    Step,
    plan,
)
from tests.support import GAMMA, LAWS, POISSON, assert_near, assert_rate

EXPONENTIAL, NEVER = Item(Poisson(1), 1, 1, 5), DecisionTable(Step(math.inf))


def assert_figure(figure, expected, replications=20):
    assert_near(figure.value, figure.std_error, expected, replications)


def test_unlimited_resources_and_no_delays_give_equation_28(simulated):
    planned = plan(GAMMA)
    group = Group(GAMMA, planned.table, 20, spares=Spares(20), black_box_age=planned.black_box.age)
    run = simulated(group, Fleet(80, warm_up=0, inspectors=Inspectors(20), crews=Crews(20)))
    assert_rate(run, 0.3174707)
    assert_figure(run.saving, planned.saving)


@pytest.mark.slow
@pytest.mark.parametrize("crews", [1, 3])
def test_exponential_lives_and_repairs_give_the_finite_source_queue(simulated, crews):
    down = np.arange(9)
    weights = np.cumprod([1, *((8 - down[:-1]) * 0.2 / np.minimum(down[1:], crews))])
    chances = weights / weights.sum()
    failures = chances @ (8 - down)
    group = Group(EXPONENTIAL, NEVER, 8, downtime_cost=3)
    run = simulated(group, Fleet(150, crews=Crews(crews, work=Duration(0.2, 0.2))))
    assert_figure(run.availability, failures / 8)
    assert_figure(run.utilisation["crews"], chances @ np.minimum(down, crews) / crews)
    assert_figure(run.waits["crew"], chances @ np.maximum(down - crews, 0) / failures)
    assert_rate(run, (5 * failures + 3 * chances @ down) / 8)


@pytest.mark.slow
@pytest.mark.parametrize("sd", [0, 0.05])
def test_one_for_one_restocking_gives_palms_stock_outs_whatever_the_lead_times_law(simulated, sd):
    # An item that waits for a spare makes no demand, but few of so many do.
    group = Group(EXPONENTIAL, NEVER, 60, spares=Spares(5, Duration(0.05, sd), holding_cost=60))
    run = simulated(group, Fleet(5, warm_up=0.5))
    on_order = stats.poisson(60 * 0.05)
    assert_figure(run.stock_outs, on_order.sf(4))
    assert_figure(run.cost_parts["holding"], sum((5 - k) * on_order.pmf(k) for k in range(5)))


def test_a_reorder_rule_keeps_the_stock_uniform_over_its_lot(simulated):
    group = Group(
        EXPONENTIAL, NEVER, 10, spares=Spares(6, reorder_at=2, order_quantity=4, holding_cost=10)
    )
    assert_figure(simulated(group, Fleet(40)).cost_parts["holding"], np.mean([3, 4, 5, 6]))


@pytest.mark.slow
def test_inspectors_with_no_patience_miss_as_erlangs_loss_formula_says(simulated):
    # Inspections of a large, staggered fleet fall due much as a Poisson stream does.
    item = Item(Poisson(1), 1000, 1, 5)
    table = DecisionTable(Step(10, 0), (Rule((), (Step(0),)),))
    fleet = Fleet(
        10, warm_up=0.5, start="staggered", inspectors=Inspectors(3, Duration(0.04, 0.02))
    )
    load = stats.poisson(500 / 10 * 0.04)
    assert_figure(
        simulated(Group(item, table, 500), fleet).misses["busy"], load.pmf(3) / load.cdf(3)
    )


@pytest.mark.parametrize("period", [0.7, 5.0])
def test_replacements_in_each_period_follow_the_renewal_function(simulated, period):
    def renewals(t):  # the k-th failure is the 10k-th shock
        return stats.poisson(5 * t).sf(10 * np.arange(1, 40) - 1).sum()

    run = simulated(Group(POISSON, NEVER, 400), Fleet(4 * period, period=period, replications=10))
    expected = 400 * np.diff([renewals(k * period) for k in range(5)])
    # A count of renewals of so regular a life varies less than a Poisson count does.
    for found, mean in zip(run.periods.spares, expected, strict=True):
        assert_near(found, math.sqrt(mean / 10), mean)


def test_a_staggered_fleet_is_stationary_from_the_start(simulated):
    planned = plan(GAMMA)
    run = simulated(
        Group(GAMMA, planned.table, 1000), Fleet(4, period=1, replications=8, start="staggered")
    )
    for name, rate in (
        ("spares", 1 / planned.evaluation.mean_cycle),
        ("failures", planned.evaluation.failure_rate),
    ):
        for found in run.periods[name]:
            assert_near(found, math.sqrt(1000 * rate / 8), 1000 * rate)


def test_the_discounted_cost_of_the_black_box(simulated):
    life, age, rate = stats.gamma(10, scale=1 / 5), 1.1, 0.5
    failed = integrate.quad(lambda t: math.exp(-rate * t) * life.pdf(t), 0, age)[0]
    kept = math.exp(-rate * age) * life.sf(age)
    run = simulated(Group(POISSON, DecisionTable(Step(age)), 30), Fleet(30, discount_rate=rate))
    assert_figure(run.discounted_cost, 30 * (5 * failed + kept) / (1 - failed - kept))


def test_discounting_of_costs_that_run_at_a_rate(simulated):
    group = Group(Item(Poisson(1e-9), 5, 1, 5), NEVER, 1, spares=Spares(3, holding_cost=2))
    run = simulated(group, Fleet(10, period=4, discount_rate=0.1, warm_up=0, replications=2))
    assert list(run.periods.holding_cost) == pytest.approx([24, 24, 12])
    assert run.discounted_cost.value == pytest.approx(6 * (1 - math.exp(-1)) / 0.1)


def test_staff_are_paid_all_the_time_but_unlimited_crews_only_while_busy(simulated):
    item = Item(Poisson(1e-9), 5, 1, 5)
    group = Group(item, DecisionTable(Step(3)), 2)
    fleet = Fleet(8, period=4, warm_up=0, replications=2, inspectors=Inspectors(2, cost=0.25))
    for count, in_a_period in ((2, 2 + 2 * 4 * 3), (None, 2 + 2 * 1 * 3)):
        crews = Crews(count, Duration(0.75), Duration(0.25), cost=3)
        run = simulated(group, replace(fleet, crews=crews))
        assert list(run.periods.staff_cost) == pytest.approx([in_a_period] * 2)
        assert run.cost_parts["staff"].value == pytest.approx(in_a_period / 4 / 2)
        assert run.cost_rate == pytest.approx(in_a_period / 4 / 2 + 1 / 4)
        assert run.horizon_cost.value == pytest.approx(2 * in_a_period + 4)


def test_an_inspector_who_comes_free_as_patience_ends_is_in_time(simulated):
    # All four are due at once. Three are read, after 0, 1 and 2, and the last gives up.
    table = DecisionTable(Step(8, 0), (Rule((), (Step(0),)),))
    fleet = Fleet(9, warm_up=0, replications=2, inspectors=Inspectors(1, Duration(1), patience=2))
    run = simulated(Group(Item(Poisson(1e-9), 5, 1, 5), table, 4), fleet)
    assert (run.misses["busy"].value, run.waits["inspector"].value) == (1 / 4, 5 / 4)


@pytest.mark.parametrize(("stock", "lead_time"), [(1, 0), (4, 3)])
def test_a_spare_that_comes_as_it_is_needed_is_in_time(simulated, stock, lead_time):
    spares = Spares(stock, Duration(lead_time))
    group = Group(Item(Poisson(1e-9), 5, 1, 5), DecisionTable(Step(3)), 4, spares=spares)
    assert simulated(group, Fleet(20, replications=2)).stock_outs.value == 0


def test_very_fast_outages_are_independent_misses(simulated):
    outages = Outages(Duration(0.003, 0.003), Duration(0.007, 0.002))
    run = simulated(
        Group(GAMMA, plan(GAMMA).table, 30),
        Fleet(200, warm_up=0, start="staggered", outages=outages),
    )
    assert_rate(run, plan(replace(GAMMA, availability=0.3)).cost_rate)
    assert_figure(run.misses["outage"], 0.7)


@pytest.mark.slow
@pytest.mark.parametrize("law", ["gamma", "power", "random-wiener"])
def test_an_item_wears_on_and_can_fail_while_it_waits(simulated, law):
    item, later = LAWS[law], plan(LAWS[law], Policy("black-box", replace_at=4.5)).evaluation
    unread = DecisionTable(Step(3.5, 0), (Rule((), (Step(0),)),))
    for table, group, fleet in [
        (DecisionTable(Step(3.5)), {}, {"crews": Crews(call_out=Duration(1))}),
        (DecisionTable(Step(3.5)), {"spares": Spares(0, Duration(1))}, {}),
        (unread, {}, {"inspectors": Inspectors(0, patience=1)}),
    ]:
        run = simulated(Group(item, table, 1, **group), Fleet(1000, warm_up=0, **fleet))
        failed = run.failure_rate * run.mean_cycle.value
        chance = later.failure_rate * later.mean_cycle
        assert_near(failed, math.sqrt(chance * (1 - chance) / run.cycles), chance)


def test_a_reading_after_a_wait_for_an_inspector_is_of_the_same_path(simulated):
    # Readings change nothing here, so lives must be as long as ever.
    table = DecisionTable(Step(1, 0), (Rule((), (Step(1, 0),), Step(1, 0)),))
    run = simulated(
        Group(GAMMA, table, 10), Fleet(80, inspectors=Inspectors(1, Duration(0.2, 0.2), 1.5))
    )
    assert run.waits["inspector"].value > 0.5
    assert_figure(run.mean_cycle, 6.25)
