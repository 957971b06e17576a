import math
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
from oracles import laws
from oracles.large_counts import Cells, limit_error
from oracles.laws import assert_close

import epiexact as ee

SIDES = {"lower": -1, "upper": 1}


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("midp", [False, True])
def test_every_outcome_of_small_laws(side, midp):
    options, share = {"side": side, "midp": midp}, 0.5 if midp else 1
    for k in range(13):
        for tail, law, theta in [
            (lambda k, **o: ee.tails.binomial(k, 12, 0.125, **o), laws.binomial(k, 12), Fraction(1, 7)),
            (lambda k, **o: ee.tails.poisson(k, 4.5, **o), laws.poisson(k, 4.5, 70), 1),
            (
                lambda k, **o: ee.tails.hypergeometric(k, 40, 12, 20, 0.25, **o),
                laws.hypergeometric([[k, 12 - k], [20 - k, 8 + k]]),
                0.25,
            ),
        ]:
            want = law.tail(laws.exactly(theta), SIDES[side], share)
            assert_close(tail(k, **options), want, 1e-14)
            assert tail(k, log=True, **options) == pytest.approx(float(mp.log(want)), rel=1e-14, abs=1e-40)


@pytest.mark.parametrize("size", [10**4, 10**6, 10**9, 10**12])
@pytest.mark.parametrize("z", [-30, -0.3, 1, 10.5, 45])
def test_large_counts_from_the_centre_to_the_far_tail(size, z):
    k = round(0.3 * size - z * math.sqrt(0.21 * size))
    want = Cells([k, size - k], 0.3 / (1 - mp.mpf(0.3))).log_tail(-1)
    assert_close(ee.tails.binomial(k, size, 0.3, log=True), want, 1e-13)
    assert_close(ee.tails.binomial(k, size, 0.3), mp.exp(want), 1e-13)
    k = round(size + z * math.sqrt(size))
    assert_close(ee.tails.poisson(k, size + 0.1, side="upper", log=True), Cells([k], size + 0.1).log_tail(1), 1e-13)
    k = round(size - z * math.sqrt(size / 3))
    for odds, d in ((1, 2 * size), (1.1, round(2.2 * size))):
        want = Cells([k, 2 * size - k, 3 * size - k, d - size + k], odds).log_tail(-1)
        assert_close(ee.tails.hypergeometric(k, 4 * size + d, 2 * size, 3 * size, odds, log=True), want, 1e-13)


def test_the_large_count_oracle_agrees_with_the_incomplete_gamma_function():
    want = mp.log(mp.gammainc(100_201, 10**5, regularized=True))
    assert abs(Cells([100_200], 10**5).log_tail(-1) / want - 1) < 1e-18


@pytest.mark.parametrize("cells", [[1, 1, 1, 1], [1, 10**6, 40, 3], [900, 5000, 2, 10**9], [10**8] * 4])
@pytest.mark.parametrize("level", ["0.5", "0.999999999999"])
def test_limits_at_extreme_levels(cells, level):
    exact, tail = ee.odds_ratio(np.reshape(cells, (2, 2)), confidence_level=float(level)).exact, (1 - mp.mpf(level)) / 2
    assert abs(limit_error(cells, exact.low, 1, tail)) < 1e-13
    assert abs(limit_error(cells, exact.high, -1, tail)) < 1e-13


def test_certain_and_impossible_events():
    assert ee.tails.binomial([0, 3, 10, 11], 10, 0).tolist() == [1, 1, 1, 1]
    assert ee.tails.binomial([0, 3, 10, 11], 10, 1).tolist() == [0, 0, 1, 1]
    assert ee.tails.binomial([0, 3, 10, 11], 10, 1, side="upper", midp=True).tolist() == [1, 1, 0.5, 0]
    assert ee.tails.binomial(0, 0, 0.3, midp=True) == 0.5
    assert ee.tails.poisson([0, 1], 0, side="upper", log=True).tolist() == [0, -math.inf]
    assert ee.tails.hypergeometric([0, 9], 10, 8, 5).tolist() == [0, 1]
    assert ee.tails.hypergeometric(3, 10, 8, 5, [0, math.inf]).tolist() == [1, 0]
    assert np.isnan(ee.tails.binomial([np.nan, 1, 20], [5, np.nan, 5], [0.5, 0.5, np.nan])).all()


def test_parameters_at_the_limits_of_a_double():
    assert ee.tails.binomial(2, 5, 5e-324, side="upper", log=True) == pytest.approx(math.log(10) + 2 * math.log(5e-324))
    assert ee.tails.binomial(0, 5, 1e-300, log=True) == pytest.approx(-5e-300, rel=1e-13, abs=0)
    assert ee.tails.poisson(5, 1e308, log=True) == -1e308


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ee.tails.binomial(1, 5, [0.5, 1.5]), r"p\[1\] is 1.5"),
        (lambda: ee.tails.binomial(1.5, 5, 0.5), "k must be a whole number"),
        (lambda: ee.tails.poisson(1, -2), "mean must not be negative"),
        (lambda: ee.tails.poisson(1, 2, side="less"), "side"),
        (lambda: ee.tails.hypergeometric(1, 5, 6, 2), "marked cannot exceed total"),
        (lambda: ee.tails.hypergeometric(1, 5, 2, 2, -1), "odds_ratio"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
