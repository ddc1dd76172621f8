import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import pandas as pd
import pytest
from distributed import Client, LocalCluster

from analytic import Crews, Duration, Fleet, Group, plan
from reprieve import run_sweep
from reprieve.jobs.sweep import run as module
from reprieve.jobs.sweep.grid import grid_of
from simulator import simulate, simulate_fleet
from tests.support import POISSON, ROOT, assert_near

SWEEP = """format = 1
[item]
process = "poisson"
rate = [2, 3.5, 5]
threshold = { start = 8, stop = 14, step = 2 }
[costs]
replacement = 1
failure = 5
[sweep]
cycles = 50000
"""


@pytest.fixture
def source(tmp_path):
    (tmp_path / "sweep.toml").write_text(SWEEP)
    return tmp_path / "sweep.toml"


@pytest.fixture
def computed(monkeypatch):
    points, right = [], module.run_point
    monkeypatch.setattr(module, "run_point", lambda task: points.append(task[0]) or right(task))
    return points


def test_every_combination_has_a_row_with_formula_and_simulation(reprieve, source):
    assert (
        reprieve("sweep sweep.toml --seed 1 --threads 1 --out table.parquet --json").json["points"]
        == 12
    )
    table = pd.read_parquet("table.parquet")
    assert list(table[table["item.threshold"] == 10].analytic_cost_rate) == pytest.approx(
        [0.4075239, 0.7131668, 1.01881]
    )
    for row in table.itertuples():
        assert_near(row.cost_rate, row.std_error, row.analytic_cost_rate)
    assert table.seed.is_unique
    assert (source.parent / "table.png").stat().st_size > 10_000


def test_any_field_may_be_swept_but_a_list_that_is_one_value_is_not():
    document = {
        "format": 1,
        "kinds": [
            {
                "name": "a",
                "count": [1, 2],
                "item": {"process": "poisson", "rate": 1, "threshold": 5},
            }
        ],
        "costs": {"replacement": 1, "failure": {"start": 2, "stop": 200, "count": 3, "log": True}},
        "outages": {"period": 3, "windows": [[0, 1], [2, 3]]},
        "crews": {"work": {"mean": [0.1, 0.2]}},
        "policy": {"name": ["postpone", "optimal"]},
    }
    axes = {
        "kinds.0.count": [1, 2],
        "costs.failure": [2, 20, 200],
        "crews.work.mean": [0.1, 0.2],
        "policy.name": ["postpone", "optimal"],
    }
    assert grid_of(document).axes == axes


def test_a_point_that_fails_is_recorded_and_the_rest_go_on(reprieve, source):
    source.write_text(
        SWEEP.replace("[2, 3.5, 5]", "5").replace("failure = 5", "failure = [0.5, 5]")
        + '[policy]\nname = ["postpone", "black-box"]'
    )
    assert "8 points failed" in reprieve("sweep sweep.toml --threads 1").err
    table = pd.read_csv("sweep.csv")
    assert (table.error.notna() == (table["costs.failure"] == 0.5)).all()
    assert (table.error.isna() == table.cost_rate.notna()).all()
    assert "costs.failure must be above" in table.error[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("replacement", "replacment", "did you mean 'replacement'"),
        ("step = 2", "step = 1e-9", "item.threshold.count must be a whole number"),
        ("step = 2", "count = 900000", "number of points"),
        ("[2, 3.5, 5]", "[]", "item.rate must list one or more values"),
    ],
)
def test_a_slip_in_the_file_is_refused_before_any_work(source, computed, old, new, message):
    source.write_text(SWEEP.replace(old, new))
    with pytest.raises(ValueError, match=message):
        run_sweep(source, threads=1)
    assert not computed


def test_after_ctrl_c_the_same_call_continues_with_nothing_lost_or_done_twice(source, computed):
    def interrupt(done):
        if done > 0.4:
            raise KeyboardInterrupt

    out = source.with_suffix(".csv")
    with pytest.raises(KeyboardInterrupt):
        run_sweep(source, out, threads=1, progress=interrupt)
    result = run_sweep(source, out, threads=1)
    assert (result.resumed, computed) == (5, list(range(12)))
    pd.testing.assert_frame_equal(
        result.table, run_sweep(source, seed=result.seed, threads=1).table, check_exact=True
    )


def test_after_a_kill_the_finished_points_are_kept(source):
    code = (
        "import os, sys; from reprieve import run_sweep;"
        "run_sweep(*sys.argv[1:], seed=1, threads=1, progress=lambda done: done > 0.4 and "
        "os.kill(os.getpid(), 9))"
    )
    out = source.with_suffix(".csv")
    assert subprocess.run([sys.executable, "-c", code, source, out]).returncode != 0
    assert not out.exists()
    result = run_sweep(source, out, threads=2)
    assert result.resumed == 5
    pd.testing.assert_frame_equal(
        result.table, run_sweep(source, seed=1, threads=1).table, check_exact=True
    )


def test_the_results_of_another_sweep_are_not_mixed_in(source):
    out = source.with_suffix(".csv")
    run_sweep(source, out, seed=1, threads=1)
    for options, changed in (({"seed": 2}, "seed"), ({"cycles": 999}, "cycles")):
        with pytest.raises(ValueError, match=rf"holds a different sweep \(changed: {changed}\)"):
            run_sweep(source, out, **options)
    source.write_text("# only a comment\n" + SWEEP)
    assert run_sweep(source, out).resumed == 12
    source.write_text(SWEEP.replace("failure = 5", "failure = 6"))
    with pytest.raises(ValueError, match="changed: scenario"):
        run_sweep(source, out)


def test_a_store_in_format_1_still_opens_and_a_later_one_is_refused(tmp_path, computed):
    shutil.copytree(ROOT / "tests/data/format-1", tmp_path, dirs_exist_ok=True)
    result = run_sweep(tmp_path / "sweep.toml", tmp_path / "sweep.csv", threads=1)
    assert (result.resumed, computed) == (3, [])
    assert list(result.table.analytic_cost_rate) == pytest.approx([0.4075239, 0.7131668, 1.01881])
    with closing(sqlite3.connect(tmp_path / "sweep.csv.points")) as store, store:
        store.execute("UPDATE sweep SET format = 2")
    with pytest.raises(ValueError, match="has format 2"):
        run_sweep(tmp_path / "sweep.toml", tmp_path / "sweep.csv")


def test_a_cluster_gives_the_same_results_even_if_a_worker_is_killed(reprieve, source):
    source.write_text(SWEEP.replace("50000", "3000000"))
    local = run_sweep(source, seed=1, threads=1).table
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        victims = [next(iter(cluster.workers.values())).process.process]

        def kill(done):
            while victims:
                victim = victims.pop()
                victim.kill()
                time.sleep(0.5)
                assert not victim.is_alive()

        pd.testing.assert_frame_equal(
            run_sweep(source, seed=1, client=client, progress=kill).table, local, check_exact=True
        )
        assert not victims

        reprieve(
            "sweep sweep.toml --seed 1 --out far.parquet --scheduler", cluster.scheduler_address
        )
        pd.testing.assert_frame_equal(pd.read_parquet("far.parquet"), local, check_exact=True)

        table = plan(POISSON).table
        assert simulate(POISSON, table, cycles=4e7, seed=2, client=client) == simulate(
            POISSON, table, cycles=4e7, seed=2
        )
        fleet = (
            Group(POISSON, table, 5),
            Fleet(10, replications=4, crews=Crews(1, work=Duration(0.1))),
        )
        assert simulate_fleet(*fleet, seed=3, client=client) == simulate_fleet(*fleet, seed=3)
