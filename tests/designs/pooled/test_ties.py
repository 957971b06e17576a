"""True ties and near-ties under the two-sided rules, for times and nulls as they were meant."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from oracles.pooled import rate_weights

import epiexact as ee


def rational_midp(weights, observed, ratio, rule):
    masses = {t: weight * Fraction(ratio) ** t for t, weight in weights.items()}
    ranks = masses
    if rule == "blaker":
        ranks = {t: min(sum(masses[s] for s in masses if side * (s - t) >= 0) for side in (-1, 1)) for t in masses}
    tied = sum(masses[t] for t in masses if ranks[t] == ranks[observed])
    return float((sum(masses[t] for t in masses if ranks[t] < ranks[observed]) + tied / 2) / sum(masses.values()))


@pytest.mark.parametrize("rule", ["minlike", "blaker"])
@pytest.mark.parametrize(
    ("cases", "time", "dose", "null"),
    [
        ([3, 1, 1], [1, 10**12, 10**12], [0, 1, 4], 1),
        ([3, 3, 2], [3, Fraction(1, 10**9), 3], [0, 1, 3], 1),
        ([1, 0, 5], [1, Fraction(1, 10**25), 1], [0, 1, 3], 1),
        ([1, 5], [1, 1 + Fraction(1, 10**14)], [0, 1], 1),
        ([1, 5], [Fraction(1, 10), Fraction(3, 10)], [0, 1], Fraction(1, 3)),
        ([1, 2, 5], [Fraction(9, 100), Fraction(7, 10), 1], [0, 1, 2], Fraction(3, 10)),
        ([4, 1], [Fraction(1, 3 * 10**9), Fraction(10, 3 * 10**9)], [0, 1], Fraction(1, 10)),
    ],
)
def test_against_rational_arithmetic(cases, time, dose, null, rule):
    result = ee.rate_trend(cases, np.array(time, float), dose, null=float(null), rule=rule)
    expected = rational_midp(rate_weights(cases, time, dose), int(np.dot(cases, dose)), null, rule)
    assert result.midp.pvalue == pytest.approx(expected, rel=1e-12)


def assert_symmetric(design, *data, null):
    """Every rule ranks the outcomes of a symmetric, unimodal law as the central one does."""
    central = design(*data, null=null)
    for rule, row in itertools.product(["minlike", "blaker", "likelihood"], ["exact", "midp"]):
        found = getattr(design(*data, null=null, rule=rule), row).log_pvalue
        assert found == pytest.approx(getattr(central, row).log_pvalue, rel=1e-10)


@pytest.mark.parametrize("null", [1, 0.3, 1 / 3])
@pytest.mark.parametrize("ratio", [0.1, np.pi])
@pytest.mark.parametrize(("size", "exposed"), [(8, [0, 4]), (3000, [1400, 1450])])
def test_strata_that_mirror_each_other(size, exposed, ratio, null):
    time1, time0 = np.array([ratio, 1]) / null, [1, ratio]
    assert_symmetric(ee.stratified_rate_ratio, exposed, time1, size - np.array(exposed), time0, null=null)


def test_mirrored_strata_of_millions_of_cases():
    size, exposed = 10**7, np.array([9_960_000, 9_990, 8_750_000, 1_250_000])
    assert_symmetric(ee.stratified_rate_ratio, exposed, [1e9, 1, 7, 1], size - exposed, [1, 1e9, 1, 7], null=1)


def test_a_null_whose_root_is_irrational():
    # The ratio per step is √2, and the weights of one case are then 1, √2, 1.
    assert_symmetric(ee.rate_trend, [1, 1, 4], [2, 2, 1], [0, 0.5, 1], null=2)
