import math
from dataclasses import replace
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analytic import DecisionTable, Gamma, Item, Policy, Step, evaluate, periodic, plan
from simulator import simulate
from tests.support import (
    GAMMA,
    LAWS,
    POISSON,
    assert_coverage,
    assert_near,
    assert_rate,
    each_law,
    items,
    powers_of_ten,
    tables,
)


@pytest.mark.slow
@settings(max_examples=40)
@given(
    st.data(),
    items(regularity=(-0.5, 2.5), ratio=(0.3, 1))
    | st.sampled_from([LAWS["power"], LAWS["random"]]),
)
def test_the_evaluator_and_the_kernel_agree_on_random_tables(data, item):
    item = replace(
        item,
        availability=data.draw(st.sampled_from([1, 0.6])),
        reading_error=data.draw(st.sampled_from([0, 0.1])) * item.threshold,
        inspection_cost=0.05,
    )
    table = data.draw(tables(item))
    exact, run = evaluate(item, table), simulate(item, table, cycles=400_000, seed=1)
    assert_rate(run, exact.cost_rate)
    assert run.endings == pytest.approx(exact.endings, abs=4.5 * 0.5 / math.sqrt(run.cycles))
    assert run.inspection_rate == pytest.approx(exact.inspection_rate, rel=0.02, abs=1e-4)


@cache
def inspected_often(item):
    return plan(item, periodic(item.typical_life / 4, 0.55 * item.threshold))


@pytest.mark.slow
@each_law
@pytest.mark.parametrize("method", ["none", "control", "importance"])
def test_each_method_finds_the_cost_rate_and_the_saving(item, method):
    item = replace(item, availability=0.8, inspection_cost=0.01)
    planned = inspected_often(item)
    options = {"black_box_age": planned.black_box.age, "variance_reduction": method}
    run = simulate(item, planned.table, cycles=400_000, seed=2, **options)
    assert_rate(run, planned.cost_rate)
    assert_near(run.saving.value, run.saving.std_error, planned.saving)
    assert_near(run.mean_cycle.value, run.mean_cycle.std_error, planned.evaluation.mean_cycle)


@pytest.mark.slow
@pytest.mark.parametrize("item", [POISSON, GAMMA])
@pytest.mark.parametrize(
    ("method", "cycles"), [("none", 5_000), ("control", 30_000), ("importance", 1_000)]
)
def test_intervals_cover_the_truth_95_times_in_100(item, method, cycles):
    planned = plan(item, "joint")
    options = {
        "cycles": cycles,
        "black_box_age": planned.black_box.age,
        "variance_reduction": method,
        "threads": 1,
    }
    runs = [simulate(item, planned.table, seed=seed, **options) for seed in range(500)]
    assert {run.variance_reduction for run in runs} == {method}
    assert_coverage([run.ci[0] < planned.cost_rate < run.ci[1] for run in runs])
    assert_coverage([run.saving.ci[0] < planned.saving < run.saving.ci[1] for run in runs])


def test_common_random_numbers_narrow_the_saving():
    planned = plan(GAMMA)
    run = simulate(GAMMA, planned.table, seed=3, black_box_age=planned.black_box.age)
    assert run.saving.std_error < 0.4 * run.std_error / run.cost_rate


def test_the_saving_over_running_to_failure():
    planned, never = plan(POISSON), plan(POISSON, "run-to-failure")
    run = simulate(POISSON, planned.table, seed=4, black_box_age=math.inf)
    assert_near(run.saving.value, run.saving.std_error, 1 - planned.cost_rate / never.cost_rate)


@pytest.mark.slow
@pytest.mark.parametrize("length", [{"cycles": 3_500_000}, {"precision": 4e-4}])
def test_a_seed_gives_one_result_on_any_number_of_threads(length):
    runs = [
        simulate(GAMMA, plan(GAMMA).table, seed=5, threads=threads, **length)
        for threads in (1, 2, 5)
    ]
    assert runs[0] == runs[1] == runs[2]
    assert runs[0].cycles == length.get("cycles", runs[0].cycles) > 2**21
    assert runs[0].ci[1] / runs[0].cost_rate - 1 <= length.get("precision", 1)


def test_without_a_seed_a_fresh_one_is_drawn_and_reported():
    first, second = (simulate(GAMMA, plan(GAMMA).table, cycles=1000) for _ in range(2))
    assert first.seed != second.seed
    assert simulate(GAMMA, plan(GAMMA).table, cycles=1000, seed=first.seed) == first


@given(*[powers_of_ten(-6, 6)] * 3)
def test_units_scale_a_seeded_run(time, wear, money):
    def run(time, wear, money):
        item = Item(Gamma(2 / time, 12 / wear), wear, money, 5 * money)
        return (
            simulate(item, periodic(time, 0.6 * wear), cycles=2000, seed=6).cost_rate * time / money
        )

    assert run(time, wear, money) == pytest.approx(run(1, 1, 1), rel=1e-9)


def test_a_plain_run_that_sees_few_failures_widens_its_interval_and_warns():
    item = replace(GAMMA, failure_cost=1e6)
    planned = plan(item)
    run = simulate(item, planned.table, cycles=10_000, seed=7, variance_reduction="none")
    assert run.ci[0] <= planned.cost_rate <= run.ci[1]
    assert "Few failures were seen (0)" in run.warnings[0]


def test_a_wait_beyond_any_life_runs_to_failure():
    assert_rate(simulate(GAMMA, DecisionTable(Step(1e50)), seed=8), 0.8)


def test_with_no_inspections_to_be_had_postponement_is_the_black_box():
    item = replace(POISSON, availability=0)
    run = simulate(item, plan(item, Policy()).table, seed=9, black_box_age=plan(item).black_box.age)
    assert (run.inspection_rate, run.saving.value) == (0, pytest.approx(0, abs=1e-12))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cycles": 0}, "cycles"),
        ({"cycles": 1e14}, "cycles"),
        ({"cycles": 10, "precision": 0.1}, "cannot go with"),
        ({"precision": 0}, "precision"),
        ({"seed": -1}, "seed"),
        ({"threads": 0}, "threads"),
        ({"variance_reduction": "magic"}, "variance_reduction"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        simulate(GAMMA, DecisionTable(Step(3)), **options)


@pytest.mark.slow
@pytest.mark.parametrize("availability", [1, 0])
def test_a_table_that_would_never_finish_is_refused(availability):
    with pytest.raises(ValueError, match="limit of 10,000"):
        simulate(replace(GAMMA, availability=availability), periodic(1e-9, 0.5))


@pytest.mark.slow
@pytest.mark.parametrize("spread", [0, 0.4])
@pytest.mark.parametrize("law", ["poisson", "power", "wiener", "inverse-gaussian"])
def test_control_variates_narrow_the_interval_and_leave_it_in_place(law, spread):
    item = replace(LAWS[law], unit_spread=spread)
    planned = plan(item)
    plain, controlled = (
        simulate(item, planned.table, seed=10, variance_reduction=method)
        for method in ("none", "control")
    )
    assert_rate(controlled, planned.cost_rate)
    assert controlled.std_error < plain.std_error


def test_a_result_is_short_at_a_prompt_and_whole_as_a_frame():
    run = simulate(GAMMA, plan(GAMMA).table, cycles=10_000, seed=11, black_box_age=3.5)
    assert repr(run).startswith(f"<Simulation cost_rate={run.cost_rate:.4g}, ")
    assert len(repr(run)) < 100
    rows = run.to_frame().set_index("quantity")
    assert tuple(rows.loc["cost_rate"]) == (run.cost_rate, run.std_error, *run.ci)
    assert rows.value["saving"] == run.saving.value
    assert rows.value[list(run.endings)].sum() == pytest.approx(1)
