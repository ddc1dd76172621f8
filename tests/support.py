"""Items, strategies and statistical checks that the tests share.

Every statistical test is seeded. For a fresh seed, each single check would raise a false alarm
with probability at most ALPHA, unless the test states another rate.
"""

import math
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import strategies as st
from scipy import stats

from analytic import DecisionTable, Gamma, InverseGaussian, Item, Poisson, Rule, Step, Wiener

ALPHA = 1e-5
ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests/data/cases"

POISSON = Item(Poisson(5), 10, 1, 5)
GAMMA = Item(Gamma(2, 12), 1, 1, 5)
LASER = Item(Gamma(0.02875351, 14.11446), 10, 1, 5)
LAWS = {
    "poisson": POISSON,
    "gamma": GAMMA,
    "power": Item(Gamma(0.8, 12, 1.5), 1, 1, 5),
    "wiener": Item(Wiener(1 / 6, 0.1), 1, 1, 5),
    "inverse-gaussian": Item(InverseGaussian(1 / 6, 12), 1, 1, 5),
    "random": replace(GAMMA, threshold_sd=math.sqrt(0.02)),
    "random-wiener": Item(Wiener(1 / 6, 0.1), 1, 1, 5, threshold_sd=0.15),
}
each_law = pytest.mark.parametrize("item", LAWS.values(), ids=LAWS)


def shared(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip("other people's data is not beside the checkout")
    return path


def assert_near(value, std_error, expected, replications=None):
    limit = stats.t.isf(ALPHA / 2, replications - 1 if replications else 1e9)
    assert abs(value - expected) <= limit * std_error + 1e-12 * abs(expected), (
        value,
        std_error,
        expected,
    )


def assert_rate(run, expected):
    replications = run.replications if getattr(run, "constrained", False) else None
    assert_near(run.cost_rate, run.std_error, expected, replications)


def assert_coverage(covered, level=0.95):
    assert stats.binomtest(sum(map(bool, covered)), len(covered), level).pvalue > ALPHA, sum(
        covered
    )


def powers_of_ten(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


@st.composite
def items(
    draw, laws=(Poisson, Gamma, InverseGaussian, Wiener), regularity=(0.3, 2.3), ratio=(0.2, 2)
):
    law, size = draw(st.sampled_from(laws)), draw(powers_of_ten(*regularity))
    wear = law.from_moments(draw(powers_of_ten(-1, 1)), 1 / size)
    return Item(wear, math.ceil(size) if wear.counts else 1.0, 1.0, draw(powers_of_ten(*ratio)))


@st.composite
def tables(draw, item):
    """Up to three rules that may lead anywhere, themselves included."""
    count, life = draw(st.integers(1, 3)), item.typical_life
    waits = st.sampled_from([0.15, 0.3, 0.45, 0.6]).map(lambda share: share * life)
    inspect = st.builds(Step, waits, st.integers(0, count - 1))
    steps = inspect | st.builds(Step, waits | st.sampled_from([0, 0, math.inf]))
    rules = []
    for _ in range(count):
        edges = sorted(
            item.threshold * k / 10 for k in draw(st.sets(st.integers(1, 9), max_size=3))
        )
        rules.append(Rule(edges, [draw(steps) for _ in range(len(edges) + 1)], draw(steps)))
    return DecisionTable(draw(inspect), rules)
