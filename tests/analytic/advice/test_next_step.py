from dataclasses import replace

import pandas as pd
import pytest
from scipy import optimize, special, stats

from analytic import advise, plan
from tests.support import GAMMA, POISSON, each_law


def advice_for(planned, age, wear, **more):
    return advise(planned, pd.DataFrame([{"unit": "a", "age": age, "wear": wear, **more}])).iloc[0]


def test_a_reading_at_the_planned_age_follows_the_table():
    planned = plan(POISSON)
    low, high = (advice_for(planned, 1.1, wear) for wear in (3, 4))
    assert (low.action, low.basis, high.action) == ("keep until", "table", "replace now")
    assert low.due_age == pytest.approx(planned.postpone_to)
    life = stats.gamma(7, scale=1 / 5)
    assert low.risk == pytest.approx(life.cdf(low.due_age - 1.1))
    assert [low.life_p10, low.life_p50, low.life_p90] == pytest.approx(
        life.ppf([0.1, 0.5, 0.9]), rel=1e-3
    )


def test_a_late_reading_is_kept_until_its_hazard_matches_the_cost_rate():
    planned, life = plan(POISSON, "optimal"), stats.gamma(5, scale=1 / 5)
    wait = optimize.brentq(lambda t: 4 * life.pdf(t) / life.sf(t) - planned.cost_rate, 0.01, 2)
    found = advice_for(planned, 1.5, 5)
    assert (found.action, found.basis) == ("keep until", "recomputed")
    assert found.time_left == pytest.approx(wait, abs=0.02)


def test_a_young_unit_waits_for_its_inspection_unless_it_is_too_worn():
    planned = plan(GAMMA, "optimal")
    healthy, worn, spent = (advice_for(planned, 1.0, wear) for wear in (0.15, 0.6, 0.9))
    assert (healthy.action, healthy.due_age) == ("inspect at", pytest.approx(planned.inspect_at))
    assert (worn.action, spent.action) == ("keep until", "replace now")
    assert worn.due_age < planned.inspect_at


def test_time_since_the_reading_counts_as_survived():
    found = advice_for(plan(GAMMA), 3.66, 0.3, age_now=4.5)
    survival = special.gammainc([2 * (4.5 - 3.66), 2 * (found.due_age - 3.66)], 12 * 0.7)
    assert found.time_left == pytest.approx(found.due_age - 4.5)
    assert found.risk == pytest.approx(1 - survival[1] / survival[0])
    assert advice_for(plan(GAMMA), 3.66, 0.3, age_now=6).action == "replace now"


def test_a_sequential_table_applies_at_any_age():
    planned = plan(replace(POISSON, inspection_cost=0.02), "sequential")
    found = advice_for(planned, 7.7, 3)
    assert (found.action, found.time_left) == (
        "inspect at",
        pytest.approx(planned.table.rules[0].step_for(3).wait),
    )


def test_an_unreliable_reading_is_pulled_toward_what_age_suggests():
    exact, blurred = (
        advice_for(plan(replace(GAMMA, reading_error=error)), 2.0, 0.8) for error in (0, 0.2)
    )
    assert blurred.life_p50 > 1.5 * exact.life_p50


@each_law
@pytest.mark.parametrize("error", [0, 0.05])
def test_units_come_most_urgent_first(item, error):
    planned = plan(replace(item, reading_error=error * item.threshold))
    wear = [share * item.threshold for share in (0, 0.2, 0.5, 3)]
    ages = [0, *[1.2 * planned.inspect_at] * 3]
    found = advise(planned, pd.DataFrame({"unit": list("abcd"), "age": ages, "wear": wear}))
    assert list(found.unit) == list("dcba")
    assert found.action[0] == "replace now"
    assert found.risk.between(0, 1).all()
    assert ((found.life_p10 <= found.life_p50) & (found.life_p50 <= found.life_p90)).all()


def test_a_bad_reading_names_its_unit():
    with pytest.raises(ValueError, match=r"age of unit a .* got -1"):
        advice_for(plan(GAMMA), -1, 0.2)
