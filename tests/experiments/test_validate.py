"""The verdict passes when all is right, and fails for each fault that it is there to catch."""

import math
from dataclasses import replace

import numba
import pytest

from analytic import DecisionTable
from experiments import validate as module
from experiments.support import checks as checking
from experiments.support.checks import Check, Runner
from experiments.support.paper_cases import GAMMA, POISSON
from experiments.validate import DEFAULT_CYCLES, judge
from simulator.samplers import gamma


def failures(case, cycles=DEFAULT_CYCLES):
    checks = list(Runner(1, cycles).paper_case(case))
    # As many checks as a whole validation has, so that the limit is as wide as it is there.
    checks += [Check("", "", "", 0, 0, 1, 0)] * 150
    return {(check.quantity, check.source) for check in judge(checks, 1).checks if not check.passed}


@pytest.mark.slow
def test_the_whole_validation_passes(reprieve, tmp_path):
    result = reprieve("validate --cycles 2e5 --threads 1 --json --out here").json
    assert (result["passed"], result["seed"], len(result["checks"])) == (True, 28, 229)
    assert {check["source"] for check in result["checks"]} == {
        "paper",
        "kernel",
        "fleet",
        "conditional",
        "compiled-fleet",
    }
    assert {path.name for path in (tmp_path / "here").iterdir()} == {
        "validation.csv",
        "validation.png",
    }


@pytest.mark.slow
@pytest.mark.parametrize("case", [POISSON, GAMMA])
def test_by_default_the_kernels_interval_on_28_is_within_a_twentieth_of_a_percent(case):
    checks = {
        (check.quantity, check.source): check
        for check in Runner(1, DEFAULT_CYCLES).paper_case(case)
    }
    assert 1.96 * checks["(28)", "kernel"].std_error < 5e-4 * checks["(28)", "kernel"].value
    assert judge(list(checks.values()), 1).passed


@pytest.mark.slow
def test_a_formula_off_by_three_parts_in_a_thousand_is_caught(monkeypatch):
    right = checking.postponement_cycle
    monkeypatch.setattr(
        checking,
        "postponement_cycle",
        lambda *given: replace(right(*given), mean_cost=1.003 * right(*given).mean_cost),
    )
    assert ("(28)", "kernel") in failures(GAMMA)


@pytest.mark.slow
def test_postponing_at_the_level_as_well_as_below_it_is_caught(monkeypatch):
    right = Runner._both_engines

    def inclusive(runner, item, table, effort):
        rules = [
            replace(rule, edges=[math.nextafter(edge, math.inf) for edge in rule.edges])
            for rule in table.rules
        ]
        return right(runner, item, DecisionTable(table.first, rules), effort)

    monkeypatch.setattr(Runner, "_both_engines", inclusive)
    assert {("(28)", "kernel"), ("event 3", "kernel"), ("event 3", "fleet")} <= failures(
        POISSON, 4_000_000
    )


@pytest.mark.slow
def test_failures_noticed_only_at_the_next_decision_are_caught(monkeypatch):
    def at_the_end(stream, dispersion, mean, gap, rise):
        return mean

    monkeypatch.setattr(gamma, "draw_crossing", at_the_end)
    monkeypatch.setattr(gamma, "one_crossing", numba.njit(at_the_end))
    assert {("(1)", "kernel"), ("(28)", "kernel"), ("mean cycle", "fleet")} <= failures(GAMMA)


def test_a_failed_verdict_is_exit_status_1(reprieve, monkeypatch):
    monkeypatch.setattr(
        module, "validate", lambda *_: judge([Check("case", "(28)", "kernel", 1, 2, 0.1, 10)], 1)
    )
    result = reprieve("validate")
    assert result.status == 1
    assert "FAILED: 1 of 1" in result.out


def test_the_limit_shares_the_false_alarm_rate_among_the_checks():
    assert judge([Check("", "", "", 0, 0, 1, 0)] * 100, 1).z_limit == pytest.approx(
        4.4172, abs=1e-4
    )
