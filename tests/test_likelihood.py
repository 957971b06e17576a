import math

import numpy as np
import pytest
from oracles.conditional import by_polynomial, mp

from epiexact import UnavailableError
from epiexact.likelihood import log_denominator

METHODS = ["auto", "gail", "fourier"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("spread", [1, 30, 500, 1e6])
def test_matches_the_polynomial_coefficient(method, spread):
    eta = spread * np.random.default_rng(0).uniform(-1, 1, 25)
    weights = [mp.exp(value) for value in eta]
    for m in range(26):
        wanted = float(mp.fsum(eta[:m]) - by_polynomial(weights[:m], weights[m:]))
        assert log_denominator(eta, m, method) == pytest.approx(wanted, rel=1e-14, abs=1e-14 * spread)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("n", "m"), [(5000, 2500), (100_000, 3), (100_000, 99_990)])
def test_equal_weights_give_a_binomial_coefficient(method, n, m):
    assert log_denominator(np.zeros(n), m, method) == pytest.approx(math.log(math.comb(n, m)), rel=1e-12)


def test_edges():
    assert log_denominator([], 0) == 0
    assert log_denominator([0, -np.inf, 0], 1) == pytest.approx(math.log(2))
    assert log_denominator([0, -np.inf], 2) == -np.inf
    assert log_denominator([1.5e308, -1.5e308, 0], 1) == 1.5e308
    assert log_denominator([1e308, -1e308, -1e308, 1e308], 4) == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([0, np.nan], 1), r"eta\[1\] is nan"),
        (([[0, 1]], 1), "one-dimensional"),
        (([0, 1], 3), "m must be one number from 0"),
        (([0, 1], 0.5), "whole number"),
        (([0, 1], -1), "negative"),
        (([0, 1], 1, "fast"), "method"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(ValueError, match=words):
        log_denominator(*arguments)


def test_a_long_recursion_is_refused():
    with pytest.raises(UnavailableError, match="fourier"):
        log_denominator(np.zeros(10**6), 300_000, "gail")
