import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytic import (
    Calendar,
    Crews,
    DecisionTable,
    Duration,
    Fleet,
    Group,
    Inspectors,
    Outages,
    Spares,
    Step,
    evaluate,
    periodic,
    plan,
)
from simulator import simulate_fleet
from simulator.fleet import run as fleet_run
from simulator.fleet.design import design_for
from simulator.fleet.queues import FAILED, Line
from simulator.fleet.replication import Replication
from tests.support import (
    GAMMA,
    POISSON,
    assert_coverage,
    assert_near,
    assert_rate,
    each_law,
    items,
    tables,
)

PAPER = plan(GAMMA)


@each_law
def test_any_table_costs_what_the_evaluator_says(item):
    item = replace(
        item, availability=0.7, inspection_cost=0.03, reading_error=0.05 * item.threshold
    )
    planned = plan(item, periodic(item.typical_life / 4, 0.55 * item.threshold))
    group = Group(item, planned.table, 50, black_box_age=planned.black_box.age)
    run = simulate_fleet(group, Fleet(replications=2), cycles=12_000, seed=1)
    assert_rate(run, planned.cost_rate)
    assert_near(run.saving.value, run.saving.std_error, planned.saving)


@pytest.mark.parametrize("start", ["new", "staggered"])
@pytest.mark.parametrize(("count", "horizon"), [(5, 1500), (2000, 1.0), (1000, 4.5)])
def test_intervals_cover_the_truth_also_for_a_large_fleet_over_a_short_horizon(
    start, count, horizon
):
    count = count if start == "new" else count // 4 + 1
    group, fleet = Group(GAMMA, PAPER.table, count), Fleet(horizon, replications=1, start=start)
    runs = [
        simulate_fleet(group, fleet, seed=seed) for seed in range(250 if start == "new" else 60)
    ]
    if start == "new":
        assert_coverage([run.ci[0] < PAPER.cost_rate < run.ci[1] for run in runs])
    rates = [run.cost_rate for run in runs]
    assert_near(
        np.mean(rates), np.std(rates, ddof=1) / math.sqrt(len(rates)), PAPER.cost_rate, len(rates)
    )


def test_intervals_from_replications_cover_the_truth():
    fleet = Fleet(100, replications=4, warm_up=0, crews=Crews())
    runs = [simulate_fleet(Group(GAMMA, PAPER.table, 12), fleet, seed=seed) for seed in range(120)]
    assert_coverage([run.ci[0] < PAPER.cost_rate < run.ci[1] for run in runs])


def test_kinds_are_averaged_by_their_counts():
    groups = [
        Group(item, plan(item).table, count, black_box_age=plan(item).black_box.age)
        for item, count in ((GAMMA, 30), (POISSON, 10))
    ]
    run = simulate_fleet(groups, cycles=60_000, seed=2)
    rate, black_box = 0.75 * 0.3174707 + 0.25 * 1.01881, 0.75 * 0.3392894 + 0.25 * 1.11337
    assert_rate(run, rate)
    assert_near(run.saving.value, run.saving.std_error, 1 - rate / black_box)


def test_a_seed_gives_one_result_on_any_number_of_cores_and_with_or_without_a_log(monkeypatch):
    monkeypatch.setattr(fleet_run, "_WORTH_PROCESSES", 0)
    group, fleet = (
        Group(GAMMA, PAPER.table, 10),
        Fleet(
            30, replications=4, crews=Crews(1, work=Duration(0.2, 0.1)), inspectors=Inspectors(1)
        ),
    )
    one, two = (
        simulate_fleet(group, fleet, seed=3, threads=threads, log=threads == 2)
        for threads in (1, 2)
    )
    assert one == two
    assert one.periods.equals(two.periods)


def test_precision_adds_replications():
    run = simulate_fleet(Group(GAMMA, PAPER.table, 20), Fleet(200), precision=0.007, seed=4)
    assert run.replications > 20
    assert run.ci[1] / run.cost_rate - 1 <= 0.007


def test_the_log_shows_the_papers_steps():
    log = simulate_fleet(
        Group(GAMMA, PAPER.table, 20), Fleet(100, replications=1), seed=5, log=True
    ).log
    assert list(log) == ["time", "kind", "item", "event", "age", "reading"]
    following = log.groupby("item")[["event", "age"]].shift(-1)
    read = (log.event == "inspected") & (following.event == "stopped")
    assert log.age[read].to_numpy() == pytest.approx(PAPER.inspect_at)
    expected = np.where(log.reading[read] < 0.4, PAPER.postpone_to, PAPER.inspect_at)
    assert following.age[read].to_numpy() == pytest.approx(expected)
    assert read.sum() > 400


def test_items_start_from_given_ages_and_wear():
    group = Group(GAMMA, PAPER.table, 3, ages=(3.6, 4.0, 5.4), wear=(0.1, 0.5, 0.1))
    log = simulate_fleet(group, Fleet(0.5, replications=1), seed=6, log=True).log
    first = log[log.event != "installed"].groupby("item").first()
    assert list(first.event) == ["inspected", "stopped", "stopped"]
    assert list(first.time) == pytest.approx([PAPER.inspect_at - 3.6, 0, PAPER.postpone_to - 5.4])


def test_a_calendar_allows_inspections_only_in_its_windows():
    fleet = Fleet(60, replications=1, start="staggered", outages=Calendar(3, ((0.5, 1), (2, 2.5))))
    log = simulate_fleet(Group(GAMMA, PAPER.table, 30), fleet, seed=7, log=True).log
    due = log[log.event.isin(["inspected", "missed_outage"])]
    assert ((due.event == "inspected") == ((due.time % 1.5).between(0.5, 1))).all()
    assert due.event.nunique() == 2


def test_failures_go_first():
    fleet = Fleet(60, replications=1, crews=Crews(1, work=Duration(0.5)))
    log = simulate_fleet(Group(GAMMA, PAPER.table, 12), fleet, seed=8, log=True).log
    down, overtaken = set(), 0
    for row in log.itertuples():
        if row.event == "failed":
            down.add(row.item)
        elif row.event == "installed":
            down.discard(row.item)
        overtaken += row.event == "stopped" and bool(down)
    assert overtaken == 0
    assert min((log.event == event).sum() for event in ("failed", "stopped")) > 10


def test_a_line_serves_by_priority_then_arrival_and_forgets_those_who_leave():
    line = Line()
    for number in range(100):
        line.append(number)
    line.append(70, FAILED)
    for number in range(3, 99):
        if number != 70:
            line.remove(number)
    assert [line.pop(0) for _ in range(len(line))] == [70, 0, 1, 2, 99]


durations = st.builds(
    lambda mean, share: Duration(mean, mean * share),
    st.sampled_from([0, 0.02, 0.3]),
    st.sampled_from([0, 1]),
)
spells = st.builds(Duration, st.floats(0.3, 3), st.sampled_from([0, 0.3]))


@given(
    st.data(),
    items(regularity=(0.5, 1.5)),
    st.builds(
        Fleet,
        st.just(25.0),
        replications=st.just(2),
        warm_up=st.just(3.0),
        period=st.sampled_from([1.0, 7.0]),
        start=st.sampled_from(["new", "staggered"]),
        inspectors=st.none()
        | st.builds(Inspectors, st.integers(0, 2), durations, st.sampled_from([0, 0.3])),
        outages=st.none() | st.builds(Outages, spells, spells),
        crews=st.none() | st.builds(Crews, st.none() | st.integers(1, 3), durations, durations),
    ),
    st.none()
    | st.builds(
        Spares, st.integers(0, 4), durations, st.integers(-1, 3), st.integers(1, 3), st.just(0.2)
    ),
)
def test_nothing_is_lost_time_runs_forward_and_the_costs_add_up(data, item, fleet, spares):
    wear = item.wear.from_moments(item.threshold / 3, item.wear.dispersion)
    item = replace(item, wear=wear, availability=0.8, inspection_cost=0.1)
    group = Group(item, data.draw(tables(item)), 6, spares=spares, downtime_cost=2.0)
    run = simulate_fleet(group, fleet, seed=9, log=True)
    assert sum(part.value for part in run.cost_parts.values()) == pytest.approx(run.cost_rate)
    assert run.discounted_cost.value == pytest.approx(run.horizon_cost.value)
    assert run.periods.filter(like="_cost").sum(axis=1).to_numpy() == pytest.approx(
        run.periods.cost.to_numpy()
    )
    assert sum(run.endings.values()) == pytest.approx(1)
    assert 0 < run.availability.value <= 1 + 1e-12
    assert all(
        0 <= share.value <= 1 + 1e-9 for share in (*run.utilisation.values(), *run.misses.values())
    )

    log = run.log
    assert log.time.is_monotonic_increasing
    for _, own in log[log.event.isin(["installed", "failed", "stopped"])].groupby("item"):
        assert ((own.event == "installed") == (np.arange(len(own)) % 2 == 0)).all()
        assert own.time.diff()[1::2].to_numpy() == pytest.approx(own.age.diff()[1::2].to_numpy())
    assert log.item.nunique() == 6

    replication = Replication(design_for((group,), fleet, None, 9), 0)
    periods = replication.run().periods
    events = log.event.value_counts()
    charged = [
        events.get("stopped", 0),
        events.get("failed", 0) * item.failure_cost,
        events.get("inspected", 0) * 0.1,
    ]
    assert periods[:3].sum(axis=1) == pytest.approx(charged)
    if stock := replication.sites[0].stock:
        assert spares.stock + stock.received - stock.demanded == stock.shelf.level - len(
            stock.shelf.get_queue
        )


@pytest.mark.parametrize(
    ("group", "fleet"),
    [
        ({"spares": Spares(3, order_quantity=0)}, {}),
        ({"spares": Spares(3, Duration(1e12))}, {}),
        ({}, {"crews": Crews(1, work=Duration(2))}),
        ({}, {"crews": Crews(1, work=Duration(1e9)), "outages": Outages(Duration(1), Duration(1))}),
    ],
)
def test_a_fleet_that_can_never_recover_is_reported(group, fleet):
    run = simulate_fleet(
        Group(GAMMA, PAPER.table, 10, **group), Fleet(40, replications=2, **fleet), seed=10
    )
    assert any("recover" in warning for warning in run.warnings)
    assert math.isfinite(run.horizon_cost.value)


@pytest.mark.parametrize(
    ("table", "fleet", "message"),
    [
        (PAPER.table, {"horizon": 1e12}, "past the limit"),
        (
            PAPER.table,
            {"horizon": 10, "outages": Outages(Duration(1e-12), Duration(1e-12))},
            "past the limit",
        ),
        (periodic(1e-9, 0.5), {}, "limit of 10,000"),
    ],
)
def test_a_run_past_the_limits_is_refused_at_once(table, fleet, message):
    with pytest.raises(ValueError, match=message):
        simulate_fleet(Group(GAMMA, table, 10), Fleet(**fleet))


def test_memory_does_not_grow_with_the_horizon():
    def peak(horizon):
        tracemalloc.start()
        simulate_fleet(
            Group(GAMMA, DecisionTable(Step(3)), 100), Fleet(horizon, replications=1), seed=11
        )
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(10)
    assert peak(14_000) < 1.1 * peak(3_500)


def test_inspectors_who_are_never_busy_change_nothing():
    fleet = Fleet(150, inspectors=Inspectors(1), warm_up=0)
    run = simulate_fleet(Group(GAMMA, PAPER.table, 20), fleet, seed=12)
    assert run.misses["busy"].value == 0
    assert_rate(run, evaluate(GAMMA, PAPER.table).cost_rate)
