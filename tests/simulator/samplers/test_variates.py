import numpy as np
import pytest
from numba import njit
from scipy import stats

from simulator.samplers import elementary
from simulator.samplers.counts import poissons
from simulator.samplers.generator import LANES, new_stream, next_word, uniforms
from simulator.samplers.selection import places_of
from simulator.samplers.variates import betas, gammas, normals
from tests.support import ALPHA

SIZE = 400_000


def test_the_generator_gives_the_published_xoshiro256_plus_plus_sequence():
    stream = np.zeros(4 * LANES, np.uint64)
    stream[5::LANES] = 1, 2, 3, 4
    assert [next_word(stream, 5) for _ in range(10)] == [
        41943041,
        58720359,
        3588806011781223,
        3591011842654386,
        9228616714210784205,
        9973669472204895162,
        14011001112246962877,
        12406186145184390807,
        15849039046786891736,
        10450023813501588000,
    ]


def test_vectorised_lanes_give_the_same_bits_as_one_at_a_time():
    stream = new_stream(1)
    words = np.array([next_word(stream, k % LANES) for k in range(1000)], np.uint64)
    assert np.array_equal(uniforms(new_stream(1), 1000), ((words >> np.uint64(12)) + 0.5) / 2**52)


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


@pytest.mark.parametrize("size", [0, 1, 63, 64, 1000])
def test_places_are_those_of_flatnonzero(size):
    flags = np.random.default_rng(size).random(size) < 0.4
    assert np.array_equal(places_of(flags), np.flatnonzero(flags))


def test_normals_and_the_pairs_that_they_come_in():
    drawn = normals(new_stream(1), SIZE)
    assert stats.kstest(drawn, "norm").pvalue > ALPHA
    assert stats.pearsonr(*drawn.reshape(2, -1) ** 2).pvalue > ALPHA


@pytest.mark.parametrize("shape", [0.05, 0.7, 1, 1.5, 7.3, 1e4, "mixed"])
def test_gammas(shape):
    shapes = np.geomspace(0.1, 50, SIZE) if shape == "mixed" else np.full(SIZE, float(shape))
    assert (
        stats.kstest(stats.gamma.cdf(gammas(new_stream(2), shapes), shapes), "uniform").pvalue
        > ALPHA
    )


@pytest.mark.parametrize(("left", "right"), [(0.05, 0.5), (1, 1), (10, 0.7), (400, 300)])
def test_betas(left, right):
    drawn = betas(new_stream(3), np.full(SIZE, float(left)), np.full(SIZE, float(right)))
    assert stats.kstest(drawn, stats.beta(left, right).cdf).pvalue > ALPHA


@pytest.mark.parametrize("mean", [0.01, 5.5, 11.9, 12.1, 99, 101, 1e4])
@pytest.mark.parametrize("shared", [True, False])
def test_poissons_by_table_search_and_rejection(mean, shared):
    means = np.full(SIZE, float(mean))
    means[-1] += not shared
    drawn, law = poissons(new_stream(4), means)[:-1], stats.poisson(mean)
    spread = law.cdf(drawn - 1) + np.random.default_rng(0).random(drawn.size) * law.pmf(drawn)
    assert stats.kstest(spread, "uniform").pvalue > ALPHA
