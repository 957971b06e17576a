import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from oracles import laws
from oracles.laws import assert_close

import epiexact as ee

RULES = ("minlike", "blaker", "likelihood")


def assert_pvalues(result, law, theta, rule):
    assert_close(result.exact.pvalue, law.pvalue(theta, rule=rule))
    assert_close(result.midp.pvalue, law.pvalue(theta, rule=rule, midp=True))


@pytest.mark.parametrize("rule", RULES)
def test_every_small_table(rule):
    for a, b, c, d in itertools.product(range(4), repeat=4):
        if a <= d and b <= c:
            law = laws.hypergeometric([[a, b], [c, d]])
            for null in (1, 2, Fraction(1, 3)):
                assert_pvalues(ee.odds_ratio([[a, b], [c, d]], rule=rule, null=float(null)), law, null, rule)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("null", ["1/2", "1/3", "1/5", "1/10", "3/4", "9/10"])
def test_binomial_ties_at_the_null_that_was_meant(rule, null):
    risk = Fraction(null)
    for n in (1, 2, 5, 9):
        for k in range(n + 1):
            assert_pvalues(ee.proportion(k, n, float(risk), rule=rule), laws.binomial(k, n), risk / (1 - risk), rule)


@pytest.mark.parametrize("rule", ["minlike", "blaker"])
@pytest.mark.parametrize(("observed", "expected"), [(10, 5.22), (0, 3), (2, 3), (3, 3), (1, 17.5), (40, 2)])
def test_poisson(rule, observed, expected):
    assert_pvalues(ee.smr(observed, expected, rule=rule), laws.poisson(observed, expected, 160), 1, rule)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("nudge", [-1e-8, 1e-11, -1e-14, 1e-14])
def test_near_ties_are_not_ties(rule, nudge):
    risk = Fraction(0.5 + nudge)
    assert_pvalues(ee.proportion(3, 12, 0.5 + nudge, rule=rule), laws.binomial(3, 12), risk / (1 - risk), rule)
    table = [[2, 6], [6, 2]]
    assert_pvalues(ee.odds_ratio(table, null=1 + nudge, rule=rule), laws.hypergeometric(table), 1 + nudge, rule)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("excess", [-1, 0, 1])
def test_margins_that_differ_by_one_in_a_trillion(rule, excess):
    exposed, unexposed = 10**12 + excess, 10**12
    law = laws.Law({t: math.comb(exposed, t) * math.comb(unexposed, 9 - t) for t in range(10)}, 2)
    assert_pvalues(ee.odds_ratio([[2, exposed - 2], [7, unexposed - 7]], rule=rule), law, 1, rule)


@pytest.mark.parametrize("rule", RULES)
def test_a_symmetric_law_with_large_counts_doubles_its_tail(rule):
    cases, total = 10**9 - 50_000, 2 * 10**9
    assert_close(ee.proportion(cases, total, rule=rule).midp.pvalue, ee.proportion(cases, total).midp.pvalue, 1e-14)


@pytest.mark.parametrize("rule", RULES)
def test_a_distant_tie_at_a_rounded_null(rule):
    want = ee.proportion(25935, 25938).exact.log_pvalue
    assert_close(ee.rate_ratio(25935, 3, 3, 1, null=1 / 3, rule=rule).exact.log_pvalue, want)


def designs(random, **options):
    most = random.choice([5, 15, 60])
    a, b, c, d = random.integers(0, most, 4)
    yield ee.odds_ratio([[a, b + 1], [c + 1, d]], **options), np.exp
    yield ee.proportion(a, a + b + 1, **options), lambda beta: 1 / (1 + np.exp(-beta))
    yield ee.smr(c, 2.5, **options), np.exp


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("seed", range(25))
def test_limits_are_the_outermost_crossings(rule, seed):
    random = np.random.default_rng(seed)
    alpha = random.choice([0.2, 0.05, 0.01, 1e-6])
    outward = np.concatenate([np.geomspace(1e-8, 1e-2, 30), np.linspace(0.01, 3, 600)])
    for result, value in designs(random, rule=rule, confidence_level=1 - alpha):
        for row, side in itertools.product(("exact", "midp"), (-1, 1)):
            method = getattr(result, row)
            limit = method.low if side < 0 else method.high
            if limit == method.estimate:
                continue
            beta = math.log(limit if value is np.exp else limit / (1 - limit))
            nearest = 1e-8 if value is np.exp else max(1e-8, 1e-13 / (1 - limit))
            assert result.pvalue_at(value(beta - side * nearest), row) > alpha
            assert result.pvalue_at(value(beta + side * outward[outward >= nearest]), row).max() <= alpha * (1 + 1e-9)


@pytest.mark.parametrize("rule", RULES)
def test_a_pvalue_that_touches_alpha_at_a_jump(rule):
    assert_close(ee.proportion(0, 3, rule=rule, confidence_level=0.75).exact.high, 0.5)


def test_limits_span_a_gap_in_the_accepted_set():
    # Fisher's test rejects an odds ratio of 1, which lies between accepted values.
    gapped = ee.odds_ratio([[7, 255], [30, 464]], rule="minlike")
    assert gapped.exact.pvalue < 0.05
    assert gapped.exact.high > 1
    assert laws.hypergeometric([[7, 255], [30, 464]]).pvalue(gapped.exact.high * (1 - 1e-10), rule="minlike") > 0.05
