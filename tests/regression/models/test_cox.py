import pickle

import numpy as np
import pytest
from oracles import conditional as oracle
from oracles.conditional import assert_same, at_zero, mp

import epiexact as ee
from epiexact.inputs._times import time_ranks
from epiexact.regression.models._cox import TIES, Cox
from epiexact.regression.models._packed_sums import unpack
from epiexact.regression.models._stratified import ConditionalLogistic


def records(rng, n, times, *, late=False, strata=1, most=1, risk=0.5):
    exit = rng.integers(1, times + 1, n) * 1.0
    entry = np.floor(exit * rng.random(n)) * (rng.random(n) < 0.8) * late
    return rng.random(n) < risk, exit, entry, rng.integers(0, strata, n), rng.integers(1, most + 1, n) * 1.0


def cox(data, ties, method="auto"):
    failed, exit, entry, strata, weights = data
    return Cox(failed, time_ranks(exit, entry), strata, weights, ties, method)


def one_time(failed, weights, ties):
    n = len(failed)
    return cox((np.array(failed), np.ones(n), np.zeros(n), np.zeros(n, dtype=np.int64), np.array(weights, float)), ties)


@pytest.mark.parametrize("spread", [1, 12, 500])
@pytest.mark.parametrize(("late", "strata", "most"), [(False, 1, 1), (True, 1, 1), (False, 3, 2), (True, 2, 2)])
@pytest.mark.parametrize("ties", TIES)
def test_likelihood_matches_its_definition(ties, late, strata, most, spread):
    rng = np.random.default_rng(spread + strata)
    data = records(rng, 30, 11, late=late, strata=strata, most=most)
    x, eta = rng.normal(size=(30, 2)), spread * rng.uniform(-1, 1, 30)
    wanted = oracle.derivatives(oracle.RULES[ties], oracle.risk_sets(*data), x, eta)
    for method in ["auto", "gail", "fourier"] if ties == "exact" else ["auto"]:
        assert_same(at_zero(cox(data, ties, method), x, eta), wanted)


@pytest.mark.parametrize("seed", range(12))
def test_exact_ties_are_conditional_logistic_on_the_listed_risk_sets(seed):
    rng = np.random.default_rng(seed)
    data = records(rng, 400, 3 + seed**2, late=seed % 4 > 0, strata=1 + seed % 3, most=1 + seed % 2)
    x, eta, model = rng.normal(size=(400, 3)), rng.normal(size=400), cox(data, "exact")
    sets = oracle.risk_sets(*data)
    rows = np.concatenate([np.concatenate(pair) for pair in sets])
    cases = np.concatenate([np.arange(len(a) + len(b)) < len(a) for a, b in sets]) * 1.0
    listed = ConditionalLogistic(cases, None, np.arange(len(sets)).repeat([len(a) + len(b) for a, b in sets]))
    found, counts = at_zero(model, x, eta), model.counts()
    assert_same(found, at_zero(listed, x[rows], eta[rows]))
    times = [np.arange(first, last + 1) for first, last in zip(counts.strata, counts.last_strata, strict=True)]
    each = np.arange(len(times)).repeat([len(own) for own in times])
    times = np.concatenate(times)
    counted = ConditionalLogistic(counts.cases[each] * (times == counts.strata[each]), counts.total[each], times)
    assert_same(found, at_zero(counted, x[counts.rows[each]], eta[counts.rows[each]]))
    worst = np.column_stack(model.worst_pairs(eta))
    assert sorted(worst.tolist()) == sorted(rows[np.column_stack(listed.worst_pairs(eta[rows]))].tolist())


@pytest.mark.parametrize(
    ("times", "spread", "late"), [(900, 0.5, False), (150, 0.5, True), (400, 1.5, True), (400, 40, False)]
)
def test_power_sums_agree_with_fourier_inversion(times, spread, late):
    rng = np.random.default_rng(times)
    data = records(rng, 4000, times, late=late, most=1 + late, risk=0.4)
    x, eta, model = rng.normal(size=(4000, 3)), spread * rng.normal(size=4000), cox(data, "exact")
    order = model.sets.order
    with np.errstate(all="ignore"):
        settled = model._exact._power_sums(x[order], eta[order])[0]
    assert (len(settled) > 50) == (spread < 2)
    assert_same(at_zero(model, x, eta), at_zero(cox(data, "exact", "fourier"), x, eta), 1e-13)


@pytest.mark.parametrize("ties", TIES)
def test_a_huge_risk_that_has_yet_to_enter_leaves_no_trace(ties):
    failed, exit = np.array([1, 1, 0, 1, 0, 1], dtype=bool), np.array([1.0, 1, 2, 2, 9, 5])
    data = failed, exit, np.array([0, 0, 0, 0, 0, 4.0]), np.zeros(6, dtype=np.int64), np.ones(6)
    x, eta = np.array([[0.0], [1], [2], [0], [1], [1e8]]), np.array([0, 0.2, 0.1, -0.3, 0.5, 400])
    without = cox([column[:5] for column in data], ties)
    assert_same(cox(data, ties).bind(x, eta)(np.zeros(1)), at_zero(without, x[:5], eta[:5]), 1e-14)


@pytest.mark.parametrize("count", [64, 65, 1000, 10**10])
@pytest.mark.parametrize("eta", [-30, -1, 3, 30])
def test_efron_with_huge_weights_matches_the_gamma_function(count, eta):
    def loglik(beta):
        rho = 2 * count / mp.exp(beta)
        return mp.loggamma(rho + 1) - mp.loggamma(rho + count + 1)

    found = at_zero(
        one_time([True, False], [count, 2 * count], "efron"), np.array([[1.0], [0]]), np.array([eta, 0.0]), count
    )
    wanted = [float(sign * mp.diff(loglik, eta, k)) for k, sign in enumerate([1, 1, -1])]
    assert_same(found, wanted, 1e-14, floor=count)


@pytest.mark.parametrize("count", [2, 30, 5000, 10**8])
@pytest.mark.parametrize("eta", [-25, -1, 2, 6, 25])
def test_marginal_with_one_risk_is_a_beta_function(count, eta):
    def loglik(beta):
        rho = 3 / mp.exp(beta)
        return mp.loggamma(rho + 1) + mp.loggamma(count + 1) - mp.loggamma(rho + count + 1)

    found = at_zero(
        one_time([True, False], [count, 3], "marginal"), np.array([[1.0], [0]]), np.array([eta, 0.0]), count
    )
    wanted = [float(sign * mp.diff(loglik, eta, k)) for k, sign in enumerate([1, 1, -1])]
    assert_same(found, wanted, 1e-12, floor=max(1, abs(wanted[0])))


@pytest.mark.parametrize("ties", TIES)
def test_results_are_bit_identical_on_any_number_of_threads(ties):
    rng = np.random.default_rng(0)
    data = records(rng, 40_000, 300, late=True, strata=2, risk=0.1 if ties in TIES[:2] else 0.8)
    x, model = rng.normal(size=(40_000, 2)), pickle.loads(pickle.dumps(cox(data, ties)))
    results = []
    for threads in (1, 3):
        ee.set_threads(threads)
        results.append(pickle.dumps(model.bind(x, None)(np.array([0.2, 0.1]))))
    assert results[0] == results[1]


def test_components_follow_shared_risk_sets():
    failed = np.array([1, 0, 1, 0, 1, 0, 0, 1, 1], dtype=bool)
    exit, entry = np.array([1.0, 2, 2, 2, 5, 6, 0.5, 8, 8]), np.array([0, 0, 1, 1.5, 3, 4, 0, 7, 7])
    data = failed, exit, entry, np.zeros(9, dtype=np.int64), np.ones(9)
    assert cox(data, "exact").components().tolist() == [1, 1, 1, 1, 0, 0, -1, -1, -1]
    assert cox(data, "efron").components().tolist() == [2, 2, 2, 2, 1, 1, -1, 0, 0]


@pytest.mark.parametrize("ties", TIES)
def test_splitting_by_scores_is_the_limit_along_them(ties):
    rng = np.random.default_rng(3)
    data = records(rng, 40, 6, late=True, most=2)
    x, eta, scores, model = rng.normal(size=(40, 2)), rng.normal(size=40), (data[1] < 4) * 1, cox(data, ties)
    assert_same(at_zero(model.split(scores), x, eta), at_zero(model, x, eta + 60 * scores))
    assert_same(at_zero(cox((data[0] & False, *data[1:]), ties), x, eta), [0, np.zeros(2), np.zeros((2, 2))])


def swept_and_pooled(data, ties, x, eta):
    model = cox(data, ties)
    x, eta, p = x[model.sets.order], eta[model.sets.order], x.shape[1]
    swept = model.sets.swept_sums(x, eta, ties == "efron")
    return swept if swept is None else unpack([swept], p), unpack(model._pooled_sums(x, eta), p)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize(
    ("times", "late", "strata", "most"), [(10**6, True, 1, 1), (5, False, 1, 3), (90, True, 40, 2), (700, False, 3, 1)]
)
def test_the_sweep_agrees_with_the_pools(ties, times, late, strata, most):
    rng = np.random.default_rng(times)
    data = records(rng, 5000, times, late=late, strata=strata, most=most)
    assert_same(*swept_and_pooled(data, ties, rng.normal(size=(5000, 3)), rng.normal(size=5000)), 2e-14)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize(("risk", "drift", "sweeps"), [(17, 0, True), (60, 0, False), (0, 1e4, False)])
def test_the_sweep_gives_up_before_it_loses_digits(ties, risk, drift, sweeps):
    rng = np.random.default_rng(1)
    failed, exit, entry, strata, weights = records(rng, 400, 200)
    x, eta = rng.normal(size=(400, 1)) + drift * exit[:, None], rng.normal(size=400)
    entry = exit - 30.5
    failed[0], exit[0], entry[0], eta[0], x[0] = False, 150, 149, risk, 0
    swept, pooled = swept_and_pooled((failed, exit, entry, strata, weights), ties, x, eta)
    assert (swept is not None) == sweeps
    if sweeps:
        assert_same(swept, pooled, 1e-14)
