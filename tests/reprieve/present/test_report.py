"""What the report says, and that all of it is about the table that it prints."""

import html
import re

import pytest

import reprieve as rp
from reprieve.formatting import number, one_in, percent


def words_of(scenario, overrides):
    page = rp.report(rp.load_scenario(scenario, overrides), cycles=20_000, seed=1)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page.split("<body>")[1])).split())


@pytest.mark.slow
def test_the_figures_are_the_printed_tables_and_a_cheaper_policy_is_named():
    overrides = {"policy.name": "optimal", "costs.inspection": 0.02}
    words = words_of("paper-gamma", overrides)
    fine = rp.plan(rp.load_scenario("paper-gamma", overrides))
    printed = rp.plan(fine.item, fine.printed.table)
    assert number(printed.cost_rate, 5) != number(fine.cost_rate, 5)
    assert (
        f"It costs {number(printed.cost_rate)} per unit time, which is {percent(printed.saving)}"
        in words
    )
    assert f"will fail in service: {one_in(printed.failure_share)}." in words
    assert f"optimal {number(printed.cost_rate, 5)}" in words
    assert f"The formula gives {number(printed.cost_rate, 5)}" in words
    assert number(fine.cost_rate, 5) not in words.replace("than the " + number(fine.cost_rate), "")
    assert "The sequential policy is cheaper" in words


@pytest.mark.slow
def test_a_fleets_report_has_its_own_costs_and_forecast():
    words = words_of("gyro", {"fleet.replications": 5})
    assert ("Cost rate of holding" in words, "228 to 240" in words) == (True, True)


@pytest.mark.parametrize(
    ("share", "words"),
    [
        (0.0071, "about 1 in 140"),
        (0.6, "about 60 in 100"),
        (1, "all"),
        (0, "fewer than 1 in a billion"),
        (2e-6, "about 1 in 500,000"),
    ],
)
def test_a_chance_is_one_in_so_many(share, words):
    assert one_in(share) == words
