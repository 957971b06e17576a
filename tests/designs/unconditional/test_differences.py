"""Rate and risk differences and risk ratios, against a numerical profile in 60 digits."""

import itertools
import math
import pickle

import mpmath as mp
import numpy as np
import pandas as pd
import pytest

import epiexact as ee
from epiexact._base.frozen import behind

CONTRASTS = [ee.rate_difference, ee.risk_difference, ee.risk_ratio]


@mp.workdps(60)
def chi_squares(contrast, a, n1, c, n0, value):
    """Return the likelihood-ratio and score statistics, finding the nuisance parameter by bisection."""
    value, rates, ratio = mp.mpf(value), contrast is ee.rate_difference, contrast is ee.risk_ratio
    slope, shift = (value, 0) if ratio else (1, value)

    def log_likelihood(k, n, p):
        return (k and k * mp.log(p)) + (-n * p if rates else (n - k) and (n - k) * mp.log(1 - p))

    def variance(n, p):
        return p / n if rates else p * (1 - p) / n

    def score(k, n, p):
        return (mp.mpf(k) / n - p) / variance(n, p)

    low = max(mp.mpf(0), -shift)
    high = low + mp.mpf(a + c + 1) / min(n1, n0) if rates else min(mp.mpf(1), (1 - shift) / slope)
    for _ in range(130):
        p0 = (low + high) / 2
        p1 = slope * p0 + shift
        low, high = (p0, high) if slope * score(a, n1, p1) + score(c, n0, p0) > 0 else (low, p0)
    r1, r0 = mp.mpf(a) / n1, mp.mpf(c) / n0
    drop = log_likelihood(a, n1, r1) + log_likelihood(c, n0, r0) - log_likelihood(a, n1, p1) - log_likelihood(c, n0, p0)
    return float(2 * drop), float((r1 - slope * r0 - shift) ** 2 / (variance(n1, p1) + slope**2 * variance(n0, p0)))


GROUPS = [
    (56, 70, 48, 80),
    (0, 10, 0, 20),
    (0, 10, 5, 7),
    (4, 9, 0, 3),
    (10, 10, 0, 20),
    (10, 10, 20, 20),
    (1, 1, 3, 40),
    (3, 10**12, 9, 10**11),
    (10**9 - 2, 10**9, 5, 9),
    (400_000, 10**6, 900_000, 2 * 10**6),
]


@pytest.mark.parametrize(("contrast", "groups"), list(itertools.product(CONTRASTS, GROUPS)))
def test_limits_and_tests_solve_their_equations(contrast, groups):
    result = contrast(*groups)
    for index, row in enumerate([result.likelihood, result.score]):
        for limit in {row.low, row.high} - {0, math.inf} - ({-1, 1} if contrast is ee.risk_difference else set()):
            assert chi_squares(contrast, *groups, limit)[index] == pytest.approx(3.841458820694124, rel=1e-11)
        if not math.isnan(row.estimate):
            assert row.low <= row.estimate <= row.high
            assert row.statistic == pytest.approx(chi_squares(contrast, *groups, result.null)[index], rel=1e-11)


@pytest.mark.parametrize("contrast", CONTRASTS)
def test_every_small_table_has_limits_that_invert_its_test(contrast):
    counts = np.array(
        [(a, n1, c, n0) for n1 in (1, 2, 9) for n0 in (1, 30) for a in range(n1 + 1) for c in range(n0 + 1)]
    )
    for level in (0.5, 0.95, 1 - 1e-6):
        result = contrast(*counts.T, confidence_level=level)
        for method in ("likelihood", "score"):
            for limit in (getattr(result, method).low, getattr(result, method).high):
                inside = ~np.isin(limit, [-1, 1] if contrast is ee.risk_difference else [0, np.inf])
                np.testing.assert_allclose(result.pvalue_at(limit, method)[inside], 1 - level, rtol=1e-6)


@pytest.mark.parametrize("contrast", CONTRASTS)
def test_limits_cross_within_rounding_for_groups_of_any_sizes(contrast):
    rng = np.random.default_rng(0)
    sizes = np.floor(10 ** rng.uniform(0, 12, (2, 3000)))
    rare = np.floor(sizes ** rng.uniform(-0.3, 1, sizes.shape))
    cases = np.where(rng.random(sizes.shape) < 0.7, rare, sizes - rare)
    for level in (0.2, 0.95, 1 - 1e-12):
        result = contrast(cases[0], sizes[0], cases[1], sizes[1], confidence_level=level)
        settings = behind(result).settings
        ends, alpha = (settings.scale.low, settings.scale.high), settings.alpha
        for method, side in itertools.product(["likelihood", "score"], [-1, 1]):
            row = getattr(result, method)
            limit = row.low if side < 0 else row.high
            assert not np.isnan(limit).any()
            real = limit != ends[side > 0]
            limit = np.where(real, limit, 0.5)
            nudge = side * (1e-12 * np.abs(limit) + (contrast is not ee.risk_ratio) * 1e-15 * (cases / sizes).max(0))
            inner = np.where(np.abs(limit - row.estimate) < np.abs(nudge), row.estimate, limit - nudge)
            assert (result.pvalue_at(np.clip(limit + nudge, *ends), method)[real] <= alpha).all()
            assert (result.pvalue_at(np.clip(inner, *ends), method)[real] >= alpha).all()


def test_wald_rows():
    wald = ee.rate_difference(28, 1857.5, 17, 2768.9, confidence_level=0.9).wald
    assert (round(1000 * wald.low, 2), round(1000 * wald.high, 1)) == (3.65, 14.2)
    assert ee.risk_difference(56, 70, 48, 80).wald.statistic == pytest.approx(0.04 / (0.16 / 70 + 0.24 / 80))
    assert ee.risk_ratio(36, 40, 16, 80).wald.statistic == pytest.approx(math.log(4.5) ** 2 / (1 / 360 + 1 / 20))
    assert math.isnan(ee.risk_ratio(0, 40, 16, 80).wald.low)


@pytest.mark.parametrize(
    ("contrast", "ends"), list(zip(CONTRASTS, [(-np.inf, np.inf), (-1, 1), (0, np.inf)], strict=True))
)
def test_an_empty_group_gives_no_information(contrast, ends):
    for row in (contrast(0, 0, 3, 9).score, contrast(3, 9, 0, 0).likelihood):
        assert math.isnan(row.estimate)
        assert (row.low, row.high, row.pvalue) == (*ends, 1)


@pytest.mark.parametrize("contrast", CONTRASTS)
def test_arrays_broadcast_and_keep_nan_apart(contrast):
    result = pickle.loads(pickle.dumps(contrast([[3], [np.nan]], 20, [1, 4, 9], 30, null=[0.1, 0.2, 0.3])))
    alone = contrast(3, 20, 4, 30, null=0.2)
    for name in ("estimate", "low", "high", "pvalue"):
        values = getattr(result.score, name)
        assert values[0, 1] == getattr(alone.score, name)
        assert np.isnan(values[1]).all()


def test_bad_input():
    with pytest.raises(ValueError, match=r"cases0\[1\] is 31"):
        ee.risk_ratio(3, 20, [4, 31], 30)
    with pytest.raises(ValueError, match="time1 must be positive"):
        ee.rate_difference(3, 0, 4, 30)
    with pytest.raises(ValueError, match="null must be strictly between -1 and 1"):
        ee.risk_difference(3, 20, 4, 30, null=5)


def test_a_series_of_nulls_in_another_order_is_refused():
    cases, null = pd.Series({"a": 3, "b": 5}), pd.Series({"b": 2.0, "a": 1.0})
    with pytest.raises(ValueError, match="cases1 and null"):
        ee.risk_ratio(cases, 10, 2, 10, null=null)


def test_miettinen_and_nurminen_inflate_the_variance():
    # Newcombe (1998) gives these limits for 56/70 v 48/80.
    result = ee.risk_difference(56, 70, 48, 80)
    row = result.miettinen_nurminen
    assert (round(row.low, 4), round(row.high, 4)) == (0.0528, 0.3382)
    assert row.statistic == pytest.approx(result.score.statistic * 149 / 150)
    ratio = ee.risk_ratio(36, 40, 16, 80)
    assert chi_squares(ee.risk_ratio, 36, 40, 16, 80, ratio.miettinen_nurminen.high)[1] == pytest.approx(
        3.841458820694124 * 120 / 119
    )


@pytest.mark.parametrize(("b", "c", "pairs"), [(1, 7, 21), (0, 0, 9), (5, 0, 12), (4, 6, 10), (300, 280, 10**6)])
@mp.workdps(40)
def test_paired_limits_solve_their_equations(b, c, pairs):
    result, counts = ee.paired_risk_difference([[0, b], [c, pairs - b - c]]), (b, c, pairs - b - c)

    def chi_squares_at(delta):
        low, high = mp.mpf(max(0, -delta)), (1 - mp.mpf(delta)) / 2
        for _ in range(100):
            share = (low + high) / 2
            shares = (share + delta, share, 1 - 2 * share - delta)
            low, high = (share, high) if b / shares[0] + c / share > 2 * counts[2] / shares[2] else (low, share)
        drop = sum(
            count * mp.log(count / (pairs * fitted)) for count, fitted in zip(counts, shares, strict=True) if count
        )
        return float(2 * drop), float((b - c - pairs * delta) ** 2 / (pairs * (2 * share + delta * (1 - delta))))

    for index, row in enumerate([result.likelihood, result.score]):
        for limit in (row.low, row.high):
            assert chi_squares_at(limit)[index] == pytest.approx(3.841458820694124, rel=1e-10)
    if b + c:
        assert result.wald.se == pytest.approx(math.sqrt(b + c - (b - c) ** 2 / pairs) / pairs)
