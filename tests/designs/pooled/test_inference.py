"""Exact rows of the pooled designs: their equations, their coverage and the two-sided rules."""

import itertools
import math
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
from oracles.laws import assert_rows_match
from oracles.pooled import DESIGNS, Law, odds_weights, random_study, rate_weights, table_weights

import epiexact as ee

RULES = ["central", "minlike", "blaker", "likelihood"]


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("seed", range(2))
def test_limits_and_pvalues_solve_their_equations(design, seed):
    analyse, law = random_study(design, 100 + seed, size=[3, 5][seed])
    result = analyse(confidence_level=0.99, null=1.7)
    assert result.exact.statistic == law.observed
    assert_rows_match(result, law, 1.7, Fraction(1, 100))


@pytest.mark.parametrize("design", DESIGNS)
def test_near_and_far_pvalues(design):
    analyse, law = random_study(design, 11, size=4)
    tests = [{"alternative": "greater"}, *({"rule": rule} for rule in RULES)]
    for null, options in itertools.product([1.0, 0.02, 1e-9, 1e40], tests):
        expected = float(mp.log(law.pvalue(null, **options)))
        assert analyse(null=null, **options).exact.log_pvalue == pytest.approx(expected, rel=1e-12, abs=1e-14)


def test_strata_that_pull_against_each_other():
    # The score is 1 − 1 plus terms near 1e-12, and those alone place the estimate.
    tables = ee.stratified_odds_ratio([[[1, 0], [0, 4 * 10**12]], [[0, 10**12], [1, 0]], [[0, 0], [0, 0]]])
    rates = ee.stratified_rate_ratio([1, 0], [1, 1e20], [0, 1], [4e20, 1])
    trend = ee.odds_trend([0, 1, 1, 0], [4 * 10**12, 0, 0, 10**12], [0, 1, 0, 1], strata=[0, 0, 1, 1])
    assert [result.exact.estimate for result in (tables, rates, trend)] == pytest.approx([2, 2, 2], rel=1e-13)


def test_a_likelihood_with_a_plateau():
    data = [0, 2, 0], [1e96, 1e29, 1e-76], [1, 8, 9]
    result, law = ee.rate_trend(*data), Law([rate_weights(*data)], 16)
    for value, side in ((result.exact.low, 1), (result.exact.high, -1)):
        assert float(law.tail(mp.mpf(value), side)) == pytest.approx(0.025, rel=1e-11)
    assert result.exact.log_pvalue == pytest.approx(float(mp.log(law.pvalue(1))), rel=1e-12)
    assert ee.rate_trend([0, 4], [1, 1e40], [0, 2], alternative="less").midp.pvalue == pytest.approx(0.5)


@pytest.mark.parametrize("rare", [1e-3, 1e-8, 1e-12])
@pytest.mark.parametrize("null", [1.0, 0.9, 0.2, 0.001])
def test_an_observed_total_in_a_gap_of_the_distribution(rare, null):
    data = [9, 3, 1, 6], [1, rare, rare, 2], [0, 1, 2, 60]
    result = ee.rate_trend(*data, null=null, alternative="greater")
    law = Law([rate_weights(*data)], 365)
    assert result.midp.log_pvalue == pytest.approx(float(mp.log(law.tail(mp.mpf(null), 1, 0.5))), rel=1e-12, abs=1e-13)


def test_symmetric_strata_tie_exactly():
    tables = [[[7, 3], [3, 7]], [[5, 1], [2, 4]], [[4, 4], [1, 7]]]
    law = Law(map(table_weights, tables), 16)
    assert ee.stratified_odds_ratio(tables, rule="minlike").exact.pvalue == pytest.approx(float(law.pvalue(1)))
    rates = ee.stratified_rate_ratio([4, 3], [0.1, 9], [2, 3], [0.3, 3], rule="minlike")
    law = Law([rate_weights([4, 2], [1, 3], [1, 0]), rate_weights([3, 3], [3, 1], [1, 0])], 7)
    assert rates.exact.pvalue == pytest.approx(float(law.pvalue(1, rule="minlike")))


def _splits(total, sizes):
    return [c for c in itertools.product(*(range(size + 1) for size in sizes)) if sum(c) == total]


def every_outcome(design):
    """Return the law of T for fixed margins, and for each possible T the arguments of data that have it."""
    if design == "stratified_odds_ratio":
        margins = [(5, (6, 4)), (3, (3, 7)), (1, (1, 3))]
        tables = [[[[a, n1 - a], [c, n0 - c]] for a, c in _splits(m, (n1, n0))] for m, (n1, n0) in margins]
        data = {sum(t[0][0] for t in some): [some] for some in itertools.product(*tables)}
        return Law([table_weights(t[0]) for t in tables], 0), data
    if design == "matched_sets":
        data = {t: [[1, 0, 0] * 9, [1, 0, 0] * t + [0, 1, 0] * (9 - t), np.arange(27) // 3] for t in range(10)}
        return Law([{0: 2, 1: 1}] * 9, 0), data
    if design == "stratified_rate_ratio":
        data = {a + b: [[a, b], [1.5, 7], [6 - a, 4 - b], [4, 2]] for a in range(7) for b in range(5)}
        return Law([rate_weights([6], [1.5, 4], [1, 0]), rate_weights([4], [7, 2], [1, 0])], 0), data
    dose, sizes = [0, 1, 4], np.array([6, 5, 5])
    data = {int(np.dot(c, dose)): [c, sizes - c if "odds" in design else sizes, dose] for c in _splits(5, sizes)}
    return Law([(odds_weights if "odds" in design else rate_weights)(*data[0])], 0), data


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    "design", ["stratified_odds_ratio", "matched_sets", "stratified_rate_ratio", "odds_trend", "rate_trend"]
)
def test_every_exact_interval_keeps_its_level(design, rule):
    law, data = every_outcome(design)
    assert set(data) == set(law.weights)
    results = [getattr(ee, design)(*given, rule=rule, confidence_level=0.9).exact for given in data.values()]
    low, high = np.array([(row.low, row.high) for row in results]).T
    # Coverage is smooth between limits and is lowest just outside one.
    ratios = np.concatenate([low[low > 0] * (1 - 1e-9), high[high < np.inf] * (1 + 1e-9), np.geomspace(1e-3, 1e3, 200)])
    weights = np.array([float(law.weights[t]) for t in data]) * ratios[:, None] ** np.array(list(data))
    covered = (low <= ratios[:, None]) & (ratios[:, None] <= high)
    coverage = (weights * covered).sum(axis=1) / weights.sum(axis=1)
    assert 0.9 <= coverage.min() < 0.96


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("seed", range(3))
def test_limits_are_the_outermost_crossings(design, rule, seed):
    result = random_study(design, 200 + seed, size=[3, 6, 12][seed])[0](rule=rule)
    for method in ("exact", "midp"):
        row = getattr(result, method)
        for limit, side in ((row.low, -1), (row.high, 1)):
            if 0 < limit < math.inf:
                outside = limit * np.exp(side * np.geomspace(1e-9, 1, 40))
                assert (result.pvalue_at(outside, method) <= 0.05).all()
                assert result.pvalue_at(limit * (1 - side * 1e-9), method) > 0.05


@pytest.mark.parametrize("rule", ["central", "blaker"])
def test_many_equal_strata_are_one_binomial(rule):
    sets = np.repeat([[[1, 0], [0, 3]], [[0, 1], [1, 2]]], [26_000, 74_000], axis=0)
    pooled, single = ee.stratified_odds_ratio(sets, rule=rule), ee.rate_ratio(26_000, 1, 74_000, 3, rule=rule)
    assert_same_rows(pooled, single)


@pytest.mark.parametrize("scale", [10**3, 10**7])
def test_large_strata_with_one_time_ratio_are_one_binomial(scale):
    exposed, unexposed = scale * np.array([3, 11, 1]), scale * np.array([6, 22, 2]) + [900, -40, 7]
    pooled = ee.stratified_rate_ratio(exposed, [1, 2, 4], unexposed, [2, 4, 8])
    assert_same_rows(pooled, ee.rate_ratio(exposed.sum(), 1, unexposed.sum(), 2))


def assert_same_rows(first, second):
    for row, value in itertools.product(["exact", "midp", "likelihood", "score"], ["estimate", "low", "high"]):
        assert getattr(getattr(first, row), value) == pytest.approx(getattr(getattr(second, row), value), rel=1e-12)
    assert first.exact.pvalue == pytest.approx(second.exact.pvalue, rel=1e-10, abs=0)
