import numpy as np
import pytest
from numba import njit
from scipy import stats

from simulator.samplers import elementary, scalars
from simulator.samplers.counts import poissons
from simulator.samplers.generator import LANES, WORDS, new_stream, uniforms
from simulator.samplers.variates import gammas, normals
from tests.support import ALPHA

SIZE = 200_000
PUBLISHED = [
    *(41943041, 58720359, 3588806011781223, 3591011842654386, 9228616714210784205),
    *(9973669472204895162, 14011001112246962877, 12406186145184390807),
    *(15849039046786891736, 10450023813501588000),
]


def test_each_lane_and_the_lone_generator_give_the_published_xoshiro256_plus_plus_sequence():
    expected, uniform = [((word >> 12) + 0.5) / 2**52 for word in PUBLISHED], scalars.uniform
    stream = new_stream(0)
    stream[:WORDS] = stream[WORDS + 5 :: LANES] = 1, 2, 3, 4
    assert uniforms(stream, 10 * LANES)[5::LANES].tolist() == expected
    lone = njit(lambda stream: uniform(stream))
    assert [lone(stream[:WORDS]) for _ in range(10)] == expected


def test_log_exp_and_the_circle_are_good_to_the_last_few_bits():
    log, exp, circle = elementary.log, elementary.exp, elementary.circle

    @njit
    def each(positive, real, turn):
        return [(log(positive[i]), exp(real[i]), *circle(turn[i])) for i in range(turn.size)]

    generator = np.random.default_rng(0)
    positive = np.concatenate(
        [10 ** generator.uniform(-300, 300, 5000), 1 + generator.uniform(-1, 1, 5000) ** 7]
    )
    real, turn = generator.uniform(-700, 700, 10_000), generator.random(10_000)
    found = np.array(each(positive, real, turn)).T
    np.testing.assert_allclose(found[:2], [np.log(positive), np.exp(real)], rtol=1e-15)
    np.testing.assert_allclose(
        found[2:], [-np.cos(2 * np.pi * turn), -np.sin(2 * np.pi * turn)], atol=2e-15
    )


def test_normals_and_the_pairs_that_they_come_in():
    drawn = normals(new_stream(1), SIZE)
    assert stats.kstest(drawn, "norm").pvalue > ALPHA
    assert stats.pearsonr(*drawn.reshape(2, -1) ** 2).pvalue > ALPHA


@pytest.mark.parametrize("shape", [0.05, 0.7, 1, 1.5, 7.3, 1e4, "mixed"])
def test_gammas(shape):
    shapes = np.geomspace(0.1, 50, SIZE) if shape == "mixed" else np.full(SIZE, float(shape))
    assert (
        stats.kstest(stats.gamma.cdf(gammas(new_stream(2), shapes, SIZE), shapes), "uniform").pvalue
        > ALPHA
    )


@pytest.mark.slow
@pytest.mark.parametrize("shape", [1.02, 2.4, 7.3, 9e5])
@pytest.mark.parametrize("batch", [4_000, 400_000], ids=["rejection", "strips"])
def test_gammas_are_right_far_into_both_tails(shape, batch):
    tail = np.geomspace(1e-5, 0.4, 25)
    shares, stream = np.r_[0, tail, 1 - tail[::-1], 1], new_stream(3)
    drawn = np.concatenate([gammas(stream, shape, batch) for _ in range(2_000_000 // batch)])
    counts = np.histogram(drawn, stats.gamma.ppf(shares, shape))[0]
    assert stats.chisquare(counts, drawn.size * np.diff(shares)).pvalue > ALPHA


@pytest.mark.parametrize("mean", [0.01, 5.5, 39.9, 40.1, 99, 101, 1e4])
@pytest.mark.parametrize("shared", [True, False])
def test_poissons_by_table_search_and_rejection(mean, shared):
    means = np.full(SIZE, float(mean))
    means[-1] += not shared
    drawn, law = poissons(new_stream(4), means, SIZE)[:-1], stats.poisson(mean)
    spread = law.cdf(drawn - 1) + np.random.default_rng(0).random(drawn.size) * law.pmf(drawn)
    assert stats.kstest(spread, "uniform").pvalue > ALPHA
