"""Programs written against release 0.1.0 (commit 7ef1226) keep working, without warnings."""

import dataclasses
import json
import runpy
import sys

import pytest

import experiments
from experiments.support.commands.app import app
from tests import released
from tests.support import GAMMA, ROOT

pytestmark = pytest.mark.filterwarnings("error::DeprecationWarning", "error::FutureWarning")

PINNED = json.loads((ROOT / "tests/data/released-0.1.0.json").read_text(encoding="utf-8"))
SCRIPTS = (
    *("validate", "paper", "compare", "unavailability", "fallbacks", "reading_error"),
    *("inspection_price", "sensitivity", "outages", "inspectors", "gyro", "offshore"),
)


@pytest.mark.parametrize("path", PINNED["arguments"])
def test_a_released_call_still_binds(path):
    then, now = PINNED["arguments"][path], released.arguments_of(released.named(path))
    positional = [name for name, by_place, _ in then if by_place]
    assert [name for name, by_place, _ in now if by_place][: len(positional)] == positional
    assert {name for name, *_ in then} <= {name for name, *_ in now}
    assert {name for name, _, needed in now if needed} <= {n for n, _, needed in then if needed}


@pytest.mark.parametrize("path", PINNED["attributes"])
def test_a_released_class_keeps_its_attributes(path):
    assert set(PINNED["attributes"][path]) <= set(released.attributes_of(released.named(path)))


def test_released_results_keep_their_attributes(tmp_path):
    scenario = experiments.load_scenario("paper-poisson")
    fitted = experiments.fit_records("example-records", "gamma")
    results = [
        (scenario, "kinds name units fleet records kind without_fleet item policy"),
        (scenario.units, "time money wear new falls reading wear_at"),
        (
            experiments.run_scenario(scenario, cycles=100),
            "simulation plans unconstrained_cost_rate analytic_cost_rate notes policy document",
        ),
        (fitted, "best fits records warnings wear"),
        (fitted.best, "name wear parameters intervals log_likelihood aic"),
        (released.named("experiments.compare.compare")(GAMMA, cycles=100), "table notes seed"),
    ]
    for result, names in results:
        assert [name for name in names.split() if not hasattr(result, name)] == []
    readings = experiments.read_readings("example-readings")
    assert {"unit", "age", "wear", "age_now"} <= set(readings)
    assert (len(readings), "notes" in readings.attrs) == (8, True)
    validation = released.named("experiments.validate.Validation")
    assert {"passed", "seed", "z_limit", "checks"} <= {
        field.name for field in dataclasses.fields(validation)
    }


def test_released_flags_remain():
    now = released.flags_of(app)
    for command, flags in PINNED["flags"].items():
        assert set(flags) <= set(now[command]), command


@pytest.mark.slow
def test_released_json_keys_remain(reprieve):
    for line, keys in PINNED["json"].items():
        assert set(keys) - released.keys_in(reprieve(line, "--json").json) == set(), line


@pytest.mark.filterwarnings("ignore:.*found in sys.modules")  # only as other tests import them
@pytest.mark.parametrize("module", ["experiments", *(f"experiments.{name}" for name in SCRIPTS)])
def test_each_released_script_runs(module, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [module, "--help"])
    with pytest.raises(SystemExit) as stopped:
        runpy.run_module(module, run_name="__main__")
    assert (stopped.value.code, "Usage: reprieve" in capsys.readouterr().out) == (0, True)
