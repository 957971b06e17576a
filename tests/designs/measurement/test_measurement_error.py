"""Corrections for measurement error, against the analyses of true data and against plain optimisation."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import epiexact as ee

TRUE = np.array([[200, 800], [100, 1900]])
each_form = pytest.mark.parametrize("of", ["exposure", "outcome"])
each_measure = pytest.mark.parametrize("measure", ["odds_ratio", "risk_ratio"])
ERRORS = {"sensitivity": (0.9, 0.8), "specificity": (0.95, 0.98)}


def recorded(true, of):
    table, right, clear = (true.T if of == "exposure" else true), *np.array(list(ERRORS.values()))
    positive = table[:, 0] * right + table[:, 1] * (1 - clear)
    table = np.column_stack([positive, table.sum(axis=1) - positive])
    return table.T if of == "exposure" else table


@each_form
@each_measure
def test_the_true_ratio_is_recovered_with_the_delta_methods_error(of, measure):
    table = np.rint(recorded(TRUE, of))
    result = pickle.loads(pickle.dumps(ee.correct_misclassification(table, of=of, measure=measure, **ERRORS)))
    assert_allclose(result.best.estimate, 4.75 if measure == "odds_ratio" else 4)

    def log_ratio(step):
        return np.log(ee.correct_misclassification(table * 1e5 + step, of=of, measure=measure, **ERRORS).wald.estimate)

    slopes = [(log_ratio(step) - log_ratio(-step)) * 1e5 / 2 for step in np.eye(4).reshape(4, 2, 2)]
    assert_allclose(result.wald.se, np.sqrt(np.square(slopes) @ table.ravel()), rtol=1e-6)


@each_form
@each_measure
@pytest.mark.parametrize("table", [[[9, 14], [5, 40]], [[260, 810], [130, 1900]], [[7, 3], [0, 25]]])
@pytest.mark.filterwarnings("ignore:Only 0 of")
def test_likelihood_limits_are_where_the_profile_falls_by_the_critical_amount(of, measure, table):
    def deviance(exposed, risk1, risk0):
        true = np.array([[risk1, 1 - risk1], [risk0, 1 - risk0]]) * [[exposed], [1 - exposed]]
        return -2 * np.sum(table * np.log(recorded(true, of) + 1e-300))

    def given(ratio, exposed, risk):
        small = min(ratio, 1 / ratio)
        other = risk * small / (1 if measure == "risk_ratio" else 1 - risk + risk * small)
        return deviance(exposed, *((risk, other) if ratio > 1 else (other, risk)))

    def least(function, size):
        search = {"bounds": [(0, 1)] * size, "method": "SLSQP", "options": {"ftol": 1e-12}}
        return min(
            optimize.minimize(lambda x: function(*x) / np.sum(table), [x] * size, **search).fun for x in (0.2, 0.6)
        ) * np.sum(table)

    row = ee.correct_misclassification(table, of=of, measure=measure, **ERRORS).likelihood
    limits = [limit for limit in (row.low, row.high) if limit < np.inf]
    falls = [least(lambda *x, limit=limit: given(limit, *x), 2) - least(deviance, 3) for limit in limits]
    assert_allclose(falls, stats.chi2.ppf(0.95, 1), rtol=1e-5)
    assert row.low < row.estimate <= row.high


def test_perfect_records_change_nothing():
    corrected = ee.correct_misclassification(TRUE, of="exposure", sensitivity=1, specificity=1).wald
    plain = ee.odds_ratio(TRUE).wald
    assert_allclose([corrected.low, corrected.pvalue], [plain.low, plain.pvalue])


def test_a_negative_corrected_count_warns():
    with pytest.warns(ee.EpiexactWarning, match="Only 40 of the 985 unexposed are recorded as cases"):
        result = ee.correct_misclassification([[45, 257], [40, 945]], of="outcome", sensitivity=0.9, specificity=0.95)
    assert 1 < result.best.low < result.best.estimate == np.inf


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"sensitivity": 90}, "at most 1"),
        ({"sensitivity": 0.05}, "must exceed 1"),
        ({"specificity": [0.9] * 3}, "a pair for the exposed and the unexposed"),
        ({"specificity": 0.7}, "does not fit these error rates"),
        ({"table": [[0, 0], [1, 2]]}, "has no exposed"),
    ],
)
def test_bad_misclassification(changed, words):
    with pytest.raises(ValueError, match=words):
        ee.correct_misclassification(
            **({"table": TRUE, "of": "outcome", "sensitivity": 0.9, "specificity": 0.9} | changed)
        )


def test_a_known_reliability_is_a_shrinking_of_the_doses():
    cases, years, dose = [3, 5, 9], [100, 90, 80], np.arange(3)
    corrected = pickle.loads(pickle.dumps(ee.correct_dilution(ee.rate_trend(cases, years, dose), reliability=0.6)))
    shrunk = ee.rate_trend(cases, years, 0.6 * dose)
    assert_allclose(
        corrected.to_frame().drop(columns="statistic"), shrunk.to_frame().drop(columns="statistic"), rtol=1e-8
    )
    assert_allclose(corrected.pvalue_at(corrected.exact.low), 0.05)


def test_repeats_give_the_reliability_and_its_error():
    rng = np.random.default_rng(0)
    first, second = rng.normal(size=80) + rng.normal(size=(2, 80))
    line, second[50:] = stats.linregress(first[:50], second[:50]), np.nan
    result = ee.correct_dilution((0.3, 0.1), repeats=("a", "b"), data={"a": first, "b": second})
    assert_allclose(result.best.estimate, 0.3 / line.slope)
    assert_allclose(result.wald.se, 0.3 / line.slope * np.hypot(1 / 3, line.stderr / line.slope))
    limits = np.array([result.fieller.low, result.fieller.high])
    assert_allclose((0.3 - limits * line.slope) / np.hypot(0.1, limits * line.stderr), [1.959963985, -1.959963985])
    assert_allclose(result.pvalue_at(limits, "fieller"), 0.05)
    assert ee.correct_dilution((0.3, 0.1), reliability=(0.3, 0.2)).best.high == np.inf


@pytest.mark.parametrize(
    ("slope", "options", "words"),
    [
        ((0.3, 0.1), {}, "not both or neither"),
        ((0.3, 0.1), {"reliability": 1.4}, "at most 1"),
        (0.3, {"reliability": 0.5}, "pair of an estimate and its standard error"),
        (ee.proportion(3, 10), {"reliability": 0.5}, "per unit of exposure"),
        ((0.3, 0.1), {"repeats": ([1, 2, 3, 4], [4, 3, 1, 1])}, "rise together"),
        ((0.3, 0.1), {"repeats": ([1, 2, 3, 4], [4, None, 1, 1])}, "3 have both"),
    ],
)
def test_bad_dilution(slope, options, words):
    with pytest.raises(ValueError, match=words):
        ee.correct_dilution(slope, **options)
