"""Melded limits for two risks, against polynomials integrated in exact fractions, and against Fisher's test."""

import math
import pickle
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
from scipy.stats import beta

import epiexact as ee
from epiexact import _core

CONTRASTS = [ee.risk_ratio, ee.risk_difference]
SMALL = [(7, 12, 2, 9), (7, 7, 6, 19), (0, 3, 8, 17), (4, 11, 0, 6), (0, 5, 0, 7), (5, 5, 7, 7), (5, 5, 0, 7)]
LARGE = [
    (8, 18198, 162, 18325),
    (2500, 6000, 2390, 6000),
    (10**6, 10**7, 10**6 + 2000, 10**7),
    (10**12, 10**13, 2 * 10**12, 10**13),
    (3, 10, 10**12, 10**13),
    (10**13 - 3, 10**13, 10**13 - 9, 10**13),
    (1, 10**13, 0, 1),
    (9000, 9000, 0, 9000),
]


def density(a, b):
    """Return the coefficients of a beta density, a polynomial, from the constant term up."""
    scale = a * math.comb(a + b - 1, a)
    return [0] * (a - 1) + [scale * (-1) ** k * math.comb(b - 1, k) for k in range(b)]


def integral(coefficients):
    return np.polynomial.Polynomial([Fraction(0), *(Fraction(c) / k for k, c in enumerate(coefficients, 1))]).coef


def at(coefficients, x):
    return sum(c * x**k for k, c in enumerate(coefficients))


def below(a, b, x):
    """Return P(Beta(a, b) ≤ x)."""
    if not a or not b:
        return Fraction(x >= (1 if a else 0))
    return at(integral(density(a, b)), min(max(x, 0), 1))


def chance_at_most(shapes1, shapes0, slope, shift):
    """Return P(X ≤ slope·Y + shift) as a fraction."""
    start, stop = max(-shift / slope, 0), min((1 - shift) / slope, 1)
    if 0 in shapes0:
        return below(*shapes1, slope * (shapes0[0] > 0) + shift)
    if 0 in shapes1:
        return 1 - below(*shapes0, stop if shapes1[0] else start)
    composed = np.array([Fraction(0)])
    for coefficient in integral(density(*shapes1))[::-1]:
        composed = np.convolve(composed, [shift, slope])
        composed[0] += coefficient
    whole = integral(np.convolve(composed, np.array(density(*shapes0), object)))
    return at(whole, stop) - at(whole, start) + 1 - below(*shapes0, stop)


def one_sided(function, study, value):
    """Return the p-values for a contrast above and below the value, by the name of the row."""
    a, n1, c, n0 = study
    line = (Fraction(value), Fraction(0)) if function is ee.risk_ratio else (Fraction(1), Fraction(value))
    lower = chance_at_most((a, n1 - a + 1), (c + 1, n0 - c), *line)
    upper = chance_at_most((a + 1, n1 - a), (c, n0 - c + 1), *line)
    return {"melded": (lower, 1 - upper), "melded_midp": ((lower + upper) / 2, 1 - (lower + upper) / 2)}


@pytest.mark.parametrize("study", SMALL)
@pytest.mark.parametrize("function", CONTRASTS)
def test_one_sided_pvalues_at_any_null(function, study):
    for null in (2**-30, 0.375, 1.5, 2**20) if function is ee.risk_ratio else (-1 + 2**-20, -0.25, 2**-10, 0.875):
        for name, expected in one_sided(function, study, null).items():
            for alternative, pvalue in zip(("greater", "less"), expected, strict=True):
                row = getattr(function(*study, null=null, alternative=alternative), name)
                assert row.pvalue == pytest.approx(float(pvalue), rel=1e-11, abs=0)


@pytest.mark.parametrize("study", SMALL)
@pytest.mark.parametrize("name", ["melded", "melded_midp"])
@pytest.mark.parametrize("function", CONTRASTS)
def test_limits_leave_their_tails_outside(function, name, study):
    a, n1, c, n0 = study
    row = getattr(function(*study), name)
    is_ratio = function is ee.risk_ratio
    at_ends = (a == 0, c == 0) if is_ratio else ((a, c) == (0, n0), (a, c) == (n1, 0))
    for side, limit in enumerate([row.low, row.high]):
        if at_ends[side]:
            assert limit == ((0, math.inf) if is_ratio else (-1, 1))[side]
        else:
            assert float(one_sided(function, study, limit)[name][side]) == pytest.approx(0.025, rel=1e-10)


@pytest.mark.parametrize("study", [*SMALL[:4], *LARGE])
@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_no_effect_is_tested_as_by_fisher(study, alternative):
    a, n1, c, n0 = study
    fisher = ee.odds_ratio([[a, n1 - a], [c, n0 - c]], alternative=alternative)
    for function in CONTRASTS:
        result = function(*study, alternative=alternative)
        assert result.melded.log_pvalue == pytest.approx(fisher.exact.log_pvalue, rel=1e-9, abs=1e-12)
        assert result.melded_midp.log_pvalue == pytest.approx(fisher.midp.log_pvalue, rel=1e-9, abs=1e-12)


def test_a_vaccine_trial_against_a_sum_in_high_precision():
    # Given U₀ = y, L₁ ≤ v·y is a binomial count of at least 8; its chance is a polynomial in y, with beta moments.
    a, n1, c, n0 = 8, 18198, 162, 18325

    @mp.workdps(150)
    def greater(ratio):
        moment, total = mp.mpf(1), 0
        for k in range(1, 1500):
            moment *= ratio * mp.mpf(c + k) / (n0 + k) * (n1 - k + 1) / k
            total += (-1) ** (k - a) * math.comb(k - 1, a - 1) * moment
        return total

    result = ee.risk_ratio(a, n1, c, n0, null=1e-40)
    assert greater(result.melded.low) == pytest.approx(0.025, rel=1e-11)
    assert result.melded.log_pvalue == pytest.approx(float(mp.log(2 * greater(1e-40))), rel=1e-13)


def test_beside_a_known_risk_the_limits_are_clopper_and_pearsons():
    limits = beta.ppf([0.025, 0.975], [3000, 3001], [7001, 7000])
    ratio, difference = (function(3000, 10_000, 5 * 10**12, 10**13).melded for function in CONTRASTS)
    assert [ratio.low, ratio.high] == pytest.approx(limits / 0.5, rel=1e-9)
    assert [difference.low, difference.high] == pytest.approx(limits - 0.5, rel=1e-9)


@pytest.mark.parametrize("level", [0.2, 0.95, 0.999999])
@pytest.mark.parametrize("function", CONTRASTS)
def test_limits_bracket_their_level_in_tables_of_every_size(function, level):
    rng = np.random.default_rng(3)
    totals = np.floor(10 ** (13 * rng.random((2, 150)) ** 2))
    rarer = np.floor((totals + 1) ** rng.random(totals.shape)) - 1
    cases = np.where(rng.random(totals.shape) < 0.3, totals - rarer, rarer)
    result = function(cases[0], totals[0], cases[1], totals[1], confidence_level=level, alternative="greater")
    ends = (0, math.inf) if function is ee.risk_ratio else (-1, 1)
    for name in ("melded", "melded_midp"):
        low = getattr(result, name).low
        inside = (ends[0] < low) & (low < ends[1])
        nudge = 1e-9 * np.abs(np.where(inside, low, 0)) + 1e-20
        before, after = (result.pvalue_at(np.clip(low + side * nudge, *ends), name)[inside] for side in (-1, 1))
        assert not np.isnan(low).any()
        assert (before <= (1 - level) * (1 + 1e-8)).all()
        assert (after >= (1 - level) * (1 - 1e-8)).all()


@pytest.mark.parametrize("function", CONTRASTS)
def test_arrays_missing_values_and_empty_groups(function):
    result = function([7, 0, np.nan], [12, 0, 5], 2, 9)
    best = pickle.loads(pickle.dumps(result)).best
    alone = function(7, 12, 2, 9).best
    assert (best.low[0], best.high[0], best.pvalue[0]) == (alone.low, alone.high, alone.pvalue)
    assert (best.low[1], best.high[1], best.pvalue[1]) == (result.score.low[1], result.score.high[1], 1)
    assert np.isnan([best.estimate[1], best.low[2], best.high[2], best.pvalue[2]]).all()


@pytest.mark.parametrize("study", [(34, 50, 4, 34), LARGE[3], ([3] * 200, 900, 9, 900)])
@pytest.mark.parametrize("rule", ["central", "score", "minlike"])
def test_the_best_row_is_melded_and_starts_no_unconditional_search(monkeypatch, study, rule):
    monkeypatch.delattr(_core, "UnconditionalTest")
    ratio = ee.risk_ratio(*study, rule=rule)
    for result in (ratio, ratio.efficacy(), ee.risk_difference(*study, rule=rule)):
        assert result.best.name == "melded_midp"
        assert np.all(result.best.low < result.best.estimate)
        assert set(result.to_frame().index.get_level_values("method")) == {"likelihood", "score", "wald"}


def test_summaries_compare_risks_by_the_melded_row(monkeypatch):
    monkeypatch.delattr(_core, "UnconditionalTest")
    table = [[7, 0], [36, 77]]
    cohort = ee.two_by_two(table).to_frame()
    compared = cohort.drop(["risk_exposed", "risk_unexposed", "odds_ratio"])
    assert set(compared.method) == {"melded_midp", "sampled_share"}
    assert compared.pvalue.to_numpy() == pytest.approx(cohort.pvalue["odds_ratio"], rel=1e-11)
    diagnostic = ee.diagnostic_accuracy(table, prevalence=0.1).to_frame()
    assert set(diagnostic.filter(regex="likelihood|predictive", axis=0).method) == {"melded_midp"}
