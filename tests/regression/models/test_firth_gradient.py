"""The analytic gradient of Firth's penalty, on every path."""

import numpy as np
import pytest
from oracles import conditional as oracle
from oracles.conditional import assert_same, mp

import epiexact as ee
from epiexact.inputs._times import time_ranks
from epiexact.regression.models._cox import TIES, Cox
from epiexact.regression.models._stratified import ConditionalLogistic, ConditionalPoisson

ROOT = np.array([[0.7, 0.0], [-0.4, 1.3]])


def assert_matches(model, rule, sets, x, eta):
    wanted = oracle.firth_gradient(rule, sets, x, eta, ROOT)
    assert_same([model.firth_gradient(x, eta, ROOT @ ROOT.T)], [wanted], 1e-12)


def assert_matches_differences(model, x, eta):
    """For data beyond the oracle: a sixth-order difference of the information, which is tested on its own."""
    evaluate, step = model.bind(x, eta), 4e-3
    inverse = np.linalg.inv(evaluate(np.zeros(x.shape[1])).information)
    weights = {1: 3 / 4, 2: -3 / 20, 3: 1 / 60}
    wanted = [
        sum(
            weight * np.sum(inverse * (evaluate(k * move).information - evaluate(-k * move).information))
            for k, weight in weights.items()
        )
        / (2 * step)
        for move in step * np.eye(x.shape[1])
    ]
    assert_same([model.firth_gradient(x, eta, inverse)], [np.array(wanted)], 2e-10, floor=0.1)


@pytest.mark.parametrize("spread", [1, 10, 400])
@pytest.mark.parametrize(("method", "most"), [("auto", 1), ("auto", 3), ("fourier", 1)])
def test_conditional_logistic(spread, method, most):
    rng = np.random.default_rng(spread + most)
    strata = rng.permutation(np.repeat(np.arange(8), [1, 2, 2, 3, 4, 5, 7, 9]))
    total = rng.integers(1, most + 1, len(strata)) * 1.0
    cases, x = rng.binomial(total.astype(int), 0.4) * 1.0, rng.normal(size=(len(strata), 2))
    model = ConditionalLogistic(cases, total if most > 1 else None, strata, method=method)
    eta = spread * rng.uniform(-1, 1, len(strata))
    assert_matches(model, oracle.by_polynomial, oracle.logistic_sets(cases, total, strata), x, eta)


def test_conditional_poisson():
    rng = np.random.default_rng(1)
    strata, cases, x, eta = rng.integers(0, 5, 18), rng.poisson(1, 18), rng.normal(size=(18, 2)), rng.normal(size=18)
    sets = [(own.repeat(cases[own]), own) for own in (np.flatnonzero(strata == s) for s in range(5))]

    def multinomial(events, everyone):
        return mp.fsum(mp.log(w / mp.fsum(everyone)) for w in events)

    assert_matches(ConditionalPoisson(cases * 1.0, None, strata), multinomial, sets, x, eta)


def cohort(rng, n, times, late, most):
    exit = rng.integers(1, times + 1, n) * 1.0
    entry = np.floor(exit * rng.random(n)) * late
    return rng.random(n) < 0.4, exit, entry, rng.integers(0, 1 + late, n), rng.integers(1, most + 1, n) * 1.0


def cox(data, ties):
    failed, exit, entry, strata, weights = data
    return Cox(failed, time_ranks(exit, entry), strata, weights, ties)


@pytest.mark.parametrize(("late", "most", "spread"), [(False, 1, 1), (True, 2, 1), (True, 1, 12), (False, 1, 400)])
@pytest.mark.parametrize("ties", TIES)
def test_cox(ties, late, most, spread):
    rng = np.random.default_rng(spread + most)
    data = cohort(rng, 24, 5, late, most)
    x, eta = rng.normal(size=(24, 2)), spread * rng.uniform(-1, 1, 24)
    assert_matches(cox(data, ties), oracle.RULES[ties], oracle.risk_sets(*data), x, eta)


@pytest.mark.parametrize(
    ("ties", "times", "late"),
    [("exact", 600, False), ("exact", 150, True), ("exact", 3, True), ("marginal", 6, True), ("efron", 4, False)],
)
def test_cox_with_thousands(ties, times, late):
    rng = np.random.default_rng(times)
    model = cox(cohort(rng, 5000, times, late, 1 + late), ties)
    assert_matches_differences(model, rng.gamma(4, 0.3, size=(5000, 3)), 0.5 * rng.normal(size=5000))


@pytest.mark.parametrize(("sets", "size"), [(1, 40_000), (3, 900), (150, 7)])
def test_conditional_logistic_with_thousands(sets, size):
    rng = np.random.default_rng(size)
    strata = np.repeat(np.arange(sets), size)
    model = ConditionalLogistic((rng.random(len(strata)) < 0.3) * 1.0, None, strata)
    assert_matches_differences(model, rng.gamma(4, 0.3, size=(len(strata), 3)), rng.normal(size=len(strata)))


@pytest.mark.parametrize("ties", ["exact", "marginal"])
def test_any_number_of_threads_gives_the_same_bits(ties):
    rng = np.random.default_rng(3)
    model, x, found = cox(cohort(rng, 6000, 300, True, 1), ties), rng.normal(size=(6000, 2)), []
    try:
        for threads in (1, 3):
            ee.set_threads(threads)
            found.append(model.firth_gradient(x, x[:, 0] / 4, ROOT @ ROOT.T))
    finally:
        ee.set_threads(None)
    np.testing.assert_array_equal(*found)
