import pickle

import numpy as np
import pytest
from oracles import conditional as oracle
from oracles.conditional import assert_same, at_zero, mp

import epiexact as ee
from epiexact.regression.models._stratified import ConditionalLogistic, ConditionalPoisson

PATHS = ["auto", "gail", "fourier"]


def one_stratum(cases, total=None, method="auto"):
    return ConditionalLogistic(np.array(cases, float), total, np.zeros(len(cases), dtype=np.int64), method=method)


@pytest.mark.parametrize("spread", [0, 1, 8, 60, 500])
@pytest.mark.parametrize("seed", range(4))
def test_every_path_matches_listing_the_subsets(seed, spread):
    rng = np.random.default_rng(seed)
    strata = rng.permutation(np.repeat([0, 1, 2, 3, 5, 6, 7, 8, 9], [1, 2, 2, 3, 3, 4, 5, 6, 7]))
    n = len(strata)
    cases, x, eta = (rng.random(n) < 0.5) * 1.0, rng.normal(size=(n, 1 + seed)), spread * rng.uniform(-1, 1, n)
    wanted = oracle.derivatives(oracle.by_listing, oracle.logistic_sets(cases, 1, strata), x, eta)
    for method in PATHS:
        assert_same(at_zero(ConditionalLogistic(cases, None, strata, method=method), x, eta), wanted)


@pytest.mark.parametrize(("n", "m"), [(40, 20), (150, 3), (300, 296), (131, 40)])
@pytest.mark.parametrize("spread", [0.5, 20])
def test_large_strata_match_the_polynomial(n, m, spread):
    rng = np.random.default_rng(n)
    cases, x, eta = (np.arange(n) < m) * 1.0, rng.normal(size=(n, 2)), spread * rng.normal(size=n)
    sign, counted = (-1, 1 - cases) if 2 * m > n else (1, cases)
    wanted = oracle.derivatives(
        oracle.by_polynomial, oracle.logistic_sets(counted, 1, np.zeros(n)), sign * x, sign * eta
    )
    for method in PATHS:
        assert_same(at_zero(one_stratum(cases, method=method), x, eta), wanted, 1e-13)


@pytest.mark.parametrize("gap", [5, 15, 30, 60, 1000])
@pytest.mark.parametrize("m", [1, 4, 11])
def test_nearly_separated_strata_keep_their_small_information(gap, m):
    rng = np.random.default_rng(m)
    cases, x = (np.arange(12) < m) * 1.0, rng.normal(size=(12, 2))
    eta = gap * (cases - 0.5) + rng.normal(size=12)
    with mp.workdps(90):
        wanted = oracle.derivatives(oracle.by_polynomial, oracle.logistic_sets(cases, 1, np.zeros(12)), x, eta)
    for method in PATHS:
        found = at_zero(one_stratum(cases, method=method), x, eta)
        assert found.loglik == pytest.approx(wanted[0], abs=1e-15)
        # Errors in the derivatives scale with the trials' variance, which is about exp(−gap/2).
        assert_same(found[1:], wanted[1:], 1e-13, max(np.exp(-gap / 2), 1e-30))


@pytest.mark.parametrize("seed", range(5))
def test_frequency_rows_are_the_expanded_rows(seed):
    rng = np.random.default_rng(seed)
    strata, total, weights = rng.integers(0, 9, 24), rng.integers(0, 5, 24), rng.integers(1, 2 + seed % 2, 24) * 1.0
    cases, x, eta = rng.binomial(total, 0.1 + seed / 5) * 1.0, rng.normal(size=(24, 2)), rng.normal(size=24)
    wanted = oracle.derivatives(
        oracle.by_polynomial, oracle.logistic_sets(cases * weights, total * weights, strata), x, eta
    )
    for method in PATHS:
        assert_same(at_zero(ConditionalLogistic(cases, total * 1.0, strata, weights, method), x, eta), wanted)


@pytest.mark.parametrize(
    ("cases", "total"),
    [((3, 4), (1e12, 3e12)), ((1e12 - 3, 3e12 - 4), (1e12, 3e12)), ((40, 5e11), (90, 1e12)), ((600, 500), (1e9, 1e9))],
)
def test_huge_frequencies_match_the_noncentral_hypergeometric(cases, total):
    beta, m = 0.3, int(sum(cases))
    support = range(max(0, m - int(total[1])), min(m, int(total[0])) + 1)
    terms = {
        t: mp.binomial(total[0], t) * mp.binomial(total[1], m - t) * mp.exp(beta * (t - mp.mpf(cases[0])))
        for t in support
    }
    whole = mp.fsum(terms.values())
    mean = mp.fsum(t * term for t, term in terms.items()) / whole
    variance = mp.fsum((t - mean) ** 2 * term for t, term in terms.items()) / whole
    found = one_stratum(cases, np.array(total)).bind(np.array([[1.0], [0.0]]), None)(np.array([beta]))
    assert_same(found, [float(-mp.log(whole)), float(cases[0] - mean), float(variance)])


def test_gail_and_fourier_agree_on_thousands_with_many_covariates():
    rng = np.random.default_rng(0)
    x, eta = rng.normal(size=(3000, 9)), rng.normal(size=3000)
    for m in (2, 900, 2990):
        gail, fourier = (at_zero(one_stratum(np.arange(3000) < m, method=path), x, eta) for path in PATHS[1:])
        assert_same(gail, fourier)


def test_blocks_of_one_stratum_add_up_to_its_frequency_rows():
    rng = np.random.default_rng(0)
    x, eta, total = rng.normal(size=(50, 3)), rng.normal(size=50), rng.integers(1000, 3000, 50)
    cases = rng.binomial(total, 0.3)
    rows = np.arange(50).repeat(total)
    expanded = np.concatenate([np.arange(t) < c for c, t in zip(cases, total, strict=True)])
    assert_same(at_zero(one_stratum(expanded), x[rows], eta[rows]), at_zero(one_stratum(cases, total * 1.0), x, eta))


def test_results_are_bit_identical_on_any_number_of_threads():
    rng = np.random.default_rng(0)
    strata = np.concatenate([np.zeros(70_000, int), rng.integers(1, 30_000, 90_000)])
    x, cases = rng.normal(size=(len(strata), 2)), (rng.random(len(strata)) < 0.3) * 1.0
    results = []
    for threads in (1, 2, 5):
        ee.set_threads(threads)
        results.append(pickle.dumps(at_zero(ConditionalLogistic(cases, None, strata), x, x[:, 0])))
    assert len(set(results)) == 1


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("method", PATHS)
def test_an_overflowed_predictor_gives_no_finite_likelihood(value, method):
    for cases in ([1, 0, 0, 0, 0], [1, 1, 0, 0, 0]):
        evaluate = one_stratum(cases, method=method).bind(np.ones((5, 1)), np.array([0, 1, 2, value, 0]))
        assert not np.isfinite(evaluate(np.zeros(1)).loglik)


@pytest.mark.parametrize("spread", [1, 500])
def test_conditional_poisson_is_multinomial(spread):
    rng = np.random.default_rng(1)
    strata, time, weights = rng.integers(0, 12, 40), rng.integers(0, 9, 40) / 3, rng.integers(1, 3, 40)
    cases, x, eta = rng.poisson(time) * 1.0, rng.normal(size=(40, 3)), spread * rng.uniform(-1, 1, 40)
    rows = np.flatnonzero(time).repeat(weights[time > 0])
    sets = [(own.repeat(cases[own].astype(int)), own) for own in (rows[strata[rows] == s] for s in range(12))]

    def multinomial(events, everyone):
        return mp.fsum(mp.log(w / mp.fsum(everyone)) for w in events)

    wanted = oracle.derivatives(multinomial, sets, x, eta + np.log(np.where(time > 0, time, 1)))
    assert_same(at_zero(ConditionalPoisson(cases, time, strata, weights * 1.0), x, eta), wanted)


@pytest.mark.parametrize(("outlier", "its_eta"), [(4.0, 0.9), (1e4, 0.9), (1e4, -500)])
def test_firth_gradient_is_half_the_third_cumulant_over_the_variance(outlier, its_eta):
    x, eta = np.array([[0.0], [1.0], [3.0], [2.0], [outlier]]), np.array([0.3, -0.2, 2, 0, its_eta])
    shares = np.exp(eta) / np.exp(eta).sum()
    centred = x[:, 0] - shares @ x
    variance, third = shares @ centred**2, shares @ centred**3
    found = one_stratum([0, 1, 0, 0, 0]).firth_gradient(x, eta, np.array([[1 / variance]]))
    assert found[0] == pytest.approx(third / variance / 2, rel=1e-8 if its_eta < 0 else 1e-10)


def test_structure_for_separation():
    strata, scores = np.array([0, 0, 0, 1, 1, 2, 2, 0]), np.array([3.0, 2, 1, 0, 0, 5, 4, 9])
    cases, total = np.array([1.0, 1, 0, 1, 1, 0, 1, 0]), np.array([1.0, 2, 1, 1, 1, 1, 1, 0])
    model = ConditionalLogistic(cases, total, strata)
    assert model.components().tolist() == [0, 0, 0, -1, -1, 2, 2, -1]
    assert np.array(model.worst_pairs(scores)).tolist() == [[1, 6], [1, 5]]
    limit = model.split(scores.astype(np.int64))
    assert np.flatnonzero(limit.components() >= 0).tolist() == [1]
    assert at_zero(limit, scores[:, None], scores).loglik == pytest.approx(np.log(0.5))
    assert at_zero(one_stratum([1, 0]).split(np.arange(2)), np.ones((2, 1)), np.ones(2)).loglik == 0


@pytest.mark.parametrize(("spread", "p"), [(1, 0), (1, 3), (7, 7), (300, 2)])
def test_tiles_of_small_sets_agree_with_gails_recursion(spread, p):
    rng = np.random.default_rng(p)
    sizes = np.concatenate([rng.integers(1, 8, 1500), np.full(9, 30), [70, 200]])
    strata = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    cases = (rng.random(len(strata)) < 0.4) * 1.0
    x, eta = rng.normal(size=(len(strata), p)), spread * rng.uniform(-1, 1, len(strata))
    tiled, plain = (ConditionalLogistic(cases, None, strata, method=method) for method in PATHS[:2])
    assert_same(at_zero(tiled, x, eta), at_zero(plain, x, eta), 1e-13)
    assert_same([tiled.row_scores(eta)], [plain.row_scores(eta)], 1e-13)


def test_a_separated_small_set_keeps_every_digit_of_its_information():
    cases, x = np.array([1.0, 1, 0, 0, 0]), np.random.default_rng(1).normal(size=(5, 2))
    with mp.workdps(120):
        wanted = oracle.derivatives(oracle.by_listing, oracle.logistic_sets(cases, 1, np.zeros(5)), x, 60 * cases)
    assert_same(at_zero(one_stratum(cases), x, 60 * cases), wanted, 1e-13, floor=0.0)


@pytest.mark.parametrize(("n", "m", "spread"), [(320, 160, 0.3), (700, 130, 1), (3000, 900, 3), (4000, 80, 0.1)])
def test_powers_of_the_variance_stand_in_for_the_nodes(n, m, spread):
    rng = np.random.default_rng(n)
    cases, x, eta = np.arange(n) < m, rng.exponential(size=(n, 3)), spread * rng.normal(size=n)
    gail, fourier = (one_stratum(cases, method=method) for method in PATHS[1:])
    assert_same(at_zero(fourier, x, eta), at_zero(gail, x, eta), 1e-13)
    assert_same([fourier.row_scores(eta)], [gail.row_scores(eta)], 1e-14)


@pytest.mark.parametrize("place", range(5))
def test_an_outlier_that_settles_its_place_leaves_the_rest_of_its_small_set_their_digits(place):
    cases, x = np.array([1.0, 1, 1, 0, 0, 0]), np.random.default_rng(2).normal(size=(6, 1))
    x[place], rest = 1e10 if cases[place] else -1e10, np.arange(6) != place
    found = one_stratum(cases).bind(x, None)(np.array([0.7]))
    assert_same(found, at_zero(one_stratum(cases[rest]), x[rest], 0.7 * x[rest, 0]), 1e-14)
