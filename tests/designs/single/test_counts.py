import math
import pickle
from fractions import Fraction

import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from oracles import laws
from oracles.laws import assert_close, assert_rows_match

import epiexact as ee

ROWS = ("exact", "midp", "likelihood", "score", "wald")
VALUES = ("estimate", "low", "high", "pvalue", "log_pvalue", "statistic")


def risk(odds):
    return 1 if odds == mp.inf else odds / (1 + odds)


@pytest.mark.parametrize("seed", range(12))
def test_odds_ratio_matches_enumeration(seed):
    random = np.random.default_rng(seed)
    table = (random.integers(0, [4, 12, 30][seed % 3], (2, 2)) + np.eye(2, dtype=int)).tolist()
    null, alpha = [(1, "0.05"), (2.5, "0.1"), (0.01, "1e-9"), (1e6, "0.6")][seed % 4]
    result = ee.odds_ratio(table, null=null, confidence_level=float(1 - Fraction(alpha)))
    assert_rows_match(result, laws.hypergeometric(table), null, alpha)


@pytest.mark.parametrize(
    ("cases", "total", "null"), [(16, 19, 0.5), (0, 50, 0.25), (7, 7, 0.999), (1, 1, 0.5), (1, 90, 1e-9), (40, 81, 0.5)]
)
def test_proportion_matches_enumeration(cases, total, null):
    odds = Fraction(null) / (1 - Fraction(null))
    assert_rows_match(ee.proportion(cases, total, null), laws.binomial(cases, total), odds, "0.05", risk)


@pytest.mark.parametrize(("observed", "expected"), [(4, 0.25), (1, 3.7), (30, 29.9), (12, 1e-3)])
def test_smr_matches_its_equations(observed, expected):
    result, law = ee.smr(observed, expected, confidence_level=0.99), laws.poisson(observed, expected, 150)
    assert_rows_match(result, law, 1, "0.01")
    assert result.exact.estimate == observed / expected


@pytest.mark.parametrize(("cases1", "cases0"), [(28, 17), (0, 41), (3, 0)])
def test_rate_ratio_matches_enumeration(cases1, cases0):
    law = laws.binomial(cases1, cases1 + cases0, Fraction(1857.5) / Fraction(2768.9))
    assert_rows_match(ee.rate_ratio(cases1, 1857.5, cases0, 2768.9, null=1.5), law, 1.5, "0.05")


def test_matched_pairs_use_the_discordant_pairs():
    result = ee.matched_pairs([[26, 15], [7, 37]])
    assert_rows_match(result, laws.binomial(15, 22), 1, "0.05")
    assert result.score.statistic == pytest.approx((15 - 7) ** 2 / 22, rel=1e-14)


def test_paternal_radiation_as_published():
    # Clayton & Hills (1993), chapter 17.
    result = ee.odds_ratio([[3, 1], [1, 19]], confidence_level=0.9)
    assert (round(result.exact.estimate, 3), round(result.exact.low, 3)) == (37.345, 2.440)
    assert result.exact.pvalue == pytest.approx(2 * 81 / 10626, rel=1e-14)
    assert result.wald.estimate == 57
    assert result.wald.high == pytest.approx(57 * math.exp(1.6448536269514722 * math.sqrt(1 / 3 + 2 + 1 / 19)))


def test_a_table_with_billions_in_one_row():
    table = [[1, 78], [1406551982, 2642326796]]
    weights = {t: math.comb(table[0][0] + table[1][0], t) * math.comb(78 + table[1][1], 79 - t) for t in range(80)}
    assert_rows_match(ee.odds_ratio(table), laws.Law(weights, 1), 1, "0.05")


@pytest.mark.parametrize("count", [10**4, 10**7, 10**9])
def test_limits_of_large_counts_solve_their_equations(count):
    from scipy import special

    exact = ee.rate(count, 1).exact
    assert exact.low == pytest.approx(special.gammaincinv(count, 0.025), rel=1e-12)
    assert exact.high == pytest.approx(special.gammainccinv(count + 1, 0.025), rel=1e-12)
    result = ee.odds_ratio([[count, 2 * count], [3 * count, count]])
    for row in ROWS:
        method = getattr(result, row)
        assert result.pvalue_at([method.low, method.high], row) == pytest.approx(0.05, rel=1e-9)


@pytest.mark.parametrize("alternative", ["less", "greater"])
@pytest.mark.parametrize("level", [0.95, 0.3])
def test_one_sided_limits_use_the_whole_alpha(alternative, level):
    table, side = [[7, 3], [2, 9]], 1 if alternative == "less" else -1
    result, law = ee.odds_ratio(table, alternative=alternative, confidence_level=level), laws.hypergeometric(table)
    assert_close(result.exact.pvalue, law.pvalue(1, alternative))
    assert_close(result.midp.pvalue, law.pvalue(1, alternative, midp=True))
    for row in ROWS:
        method = getattr(result, row)
        bounded, open_end = (method.high, method.low) if side > 0 else (method.low, method.high)
        assert open_end == (0 if side > 0 else math.inf)
        assert result.pvalue_at(bounded, row) == pytest.approx(1 - level, rel=1e-12)


def test_the_edge_of_the_support():
    result = ee.odds_ratio([[9, 0], [4, 2]])
    for row in ROWS[:4]:
        assert getattr(result, row).estimate == getattr(result, row).high == math.inf
    assert all(math.isnan(getattr(result.wald, value)) for value in VALUES)
    law = laws.hypergeometric([[9, 0], [4, 2]])
    assert_close(0.5, law.probabilities(mp.mpf(result.median_unbiased))[9])
    assert "Wald (log) is undefined" in repr(result)
    assert ee.smr(0, 0.4).median_unbiased == pytest.approx(math.log(2) / 0.4, rel=1e-14)


@pytest.mark.parametrize("rule", ["central", "minlike", "blaker", "likelihood"])
@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_no_information(rule, alternative):
    options = {"rule": rule, "alternative": alternative}
    for result, top in [
        (ee.odds_ratio([[0, 36], [0, 850]], **options), math.inf),
        (ee.odds_ratio([[0, 0], [0, 0]], **options), math.inf),
        (ee.proportion(0, 0, **options), 1),
        (ee.smr(0, 0, **options), math.inf),
        (ee.rate_ratio(0, 5, 0, 7, **options), math.inf),
        (ee.rate_ratio(0, 0, 4, 7, **options), math.inf),
        (ee.matched_pairs([[5, 0], [0, 5]], **options), math.inf),
    ]:
        for row in ROWS[:4]:
            method = getattr(result, row)
            assert math.isnan(method.estimate)
            assert (method.low, method.high, method.pvalue) == (0, top, 1)
        assert math.isnan(result.median_unbiased)
        assert "no information" in repr(result)


@pytest.mark.parametrize("rule", ["central", "blaker"])
def test_arrays_give_what_scalars_give(rule):
    cases, total, null = np.array([[0], [3], [np.nan], [9]]), np.array([9, 40, 1000]), np.array([0.1, 0.5, 0.9])
    result = ee.proportion(cases, total, null, rule=rule)
    for i, j in np.ndindex(4, 3):
        one = ee.proportion(cases[i, 0], total[j], null[j], rule=rule)
        for row in ROWS:
            for value in VALUES:
                got, want = getattr(getattr(result, row), value), getattr(getattr(one, row), value)
                assert type(want) is float
                np.testing.assert_equal(got[i, j], want)
                assert i != 2 or math.isnan(want)


def test_empty_arrays():
    assert ee.odds_ratio(np.zeros((0, 2, 2))).exact.low.shape == (0,)
    assert ee.smr([], []).to_frame().empty


def test_a_result_owns_its_data_and_cannot_change():
    tables = np.array([[[3.0, 1], [1, 19]], [[5, 5], [2, 8]]])
    result, want = ee.odds_ratio(tables), ee.odds_ratio(tables.copy()).exact.low
    tables[:] = 1
    np.testing.assert_array_equal(result.exact.low, want)
    with pytest.raises(ValueError, match="read-only"):
        result.exact.low[0] = 0
    with pytest.raises(AttributeError, match="read-only"):
        result.exact.low = 0
    with pytest.raises(AttributeError, match="read-only"):
        result.exact = None
    assert pickle.loads(pickle.dumps(result)).to_frame().equals(result.to_frame())


def test_extreme_time_scales_and_nulls():
    small, plain = ee.rate_ratio(3, 1e-200, 5, 1e100, null=1e300), ee.rate_ratio(3, 1, 5, 1)
    assert small.exact.pvalue == pytest.approx(plain.exact.pvalue, rel=1e-13)
    assert small.exact.low == pytest.approx(plain.exact.low * 1e300, rel=1e-13)
    want = math.log(2 * 56) + 3 * -500 * math.log(10)
    assert ee.rate_ratio(3, 1e-200, 5, 1, null=1e-300).exact.log_pvalue == pytest.approx(want, rel=1e-14)
    assert ee.smr(5, 1e300, rule="minlike").exact.log_pvalue == pytest.approx(-1e300)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ee.proportion(11, 10), "cases cannot exceed total; cases is 11 and total is 10"),
        (lambda: ee.proportion(1, 10, null=1), "null must be strictly between 0 and 1"),
        (lambda: ee.proportion([1, 2], [3, 4, 5]), "broadcast"),
        (lambda: ee.proportion([1, 2], 5, [0.1, 0.2, 0.3]), "null"),
        (lambda: ee.rate_ratio([2, -1], 10, 3, 10), r"cases1\[1\] is -1"),
        (lambda: ee.rate_ratio(2, 10, 3, 0), "time0 must be positive where cases0 is"),
        (lambda: ee.rate(2, math.inf), "person_time must be finite"),
        (lambda: ee.smr(pd.Series({"a": 1, "b": 5}), pd.Series({"b": 4, "a": 2})), "different orders"),
        (lambda: ee.smr(["3"], 2), "observed must be numeric"),
        (lambda: ee.smr(10**13 + 1, 2), "largest count"),
        (lambda: ee.smr(3, 2, confidence_level=95), "write 0.95"),
        (lambda: ee.smr(3, 2, confidence_level=1e-20), "confidence_level must be at least"),
        (lambda: ee.smr(3, 2, null=0), "null must be positive"),
        (lambda: ee.smr(3, 2, null=math.nan), "null must be finite"),
        (lambda: ee.smr(3, 2, alternative="two.sided"), "alternative must be one of"),
        (lambda: ee.smr(3, 2, rule="fisher"), "rule must be one of"),
        (lambda: ee.odds_ratio([[1.5, 2], [3, 4]]), r"table\[0, 0\] is 1.5"),
        (lambda: ee.odds_ratio([1, 2, 3, 4]), "shape"),
        (lambda: ee.matched_pairs([[1, 2], [3]]), "rectangular"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
