import numpy as np
import pytest
from scipy import stats

import epiexact as ee

RNG = np.random.default_rng(3)
TABLES = RNG.poisson([[4, 9], [1, 12]], size=(12, 2, 2))


@pytest.mark.parametrize("how", ["bh", "by"])
def test_false_discovery_rates_match_scipy_and_skip_missing_tables(how):
    result = ee.odds_ratio([*TABLES, np.full((2, 2), np.nan)])
    found = result.adjusted_pvalues(how)
    np.testing.assert_allclose(found[:-1], stats.false_discovery_control(result.exact.pvalue[:-1], method=how))
    assert np.isnan(found[-1])


def test_holm_by_its_definition():
    result = ee.odds_ratio(TABLES.reshape(3, 4, 2, 2))
    p = result.exact.pvalue.ravel()
    want = [min(1, max(other * np.sum(p >= other) for other in p[p <= one])) for one in p]
    np.testing.assert_allclose(result.adjusted_pvalues("holm"), np.reshape(want, (3, 4)))


def step_down(pvalues, laws):
    ordered = np.sort(pvalues)
    below = np.array([[chances[values <= p * (1 + 1e-9)].sum() for values, chances in laws] for p in ordered])
    sums = (below / np.maximum(1 - below, 1e-300)).sum(axis=1)
    running = np.minimum(np.maximum.accumulate(sums / np.arange(1, len(sums) + 1)), 1)
    return running[np.searchsorted(ordered, pvalues)]


@pytest.mark.parametrize("options", [{"alternative": "greater"}, {}, {"rule": "minlike", "null": 1.5}])
def test_the_discrete_rule_for_tables_against_listing(options):
    laws = []
    for (a, b), (c, d) in TABLES:
        moves = np.arange(-min(a, d), min(b, c) + 1)
        outcomes = [[[a + k, b - k], [c - k, d + k]] for k in moves]
        chances = stats.nchypergeom_fisher.pmf(a + moves, a + b + c + d, a + b, a + c, options.get("null", 1))
        laws.append((ee.odds_ratio(outcomes, **options).exact.pvalue, chances))
    result = ee.odds_ratio(TABLES, **options)
    np.testing.assert_allclose(result.adjusted_pvalues("discrete"), step_down(result.exact.pvalue, laws), rtol=1e-9)


def test_the_discrete_rule_for_counts_against_listing():
    cases, expected, counts = np.array([9, 1, 0, 5300, 3]), np.array([3, 0.1, 2, 5000, 3]), np.arange(7000)
    result = ee.smr(cases, expected)
    laws = [(ee.smr(counts, mean).exact.pvalue, stats.poisson.pmf(counts, mean)) for mean in expected]
    np.testing.assert_allclose(result.adjusted_pvalues("discrete"), step_down(result.exact.pvalue, laws), rtol=1e-8)
    result = ee.proportion([9, 1, 4], 10, null=0.3, alternative="greater")
    laws = [(stats.binom.sf(np.arange(-1, 10), 10, 0.3), stats.binom.pmf(np.arange(11), 10, 0.3))] * 3
    np.testing.assert_allclose(result.adjusted_pvalues("discrete"), step_down(result.exact.pvalue, laws), rtol=1e-9)


def test_refusals():
    with pytest.raises(ValueError, match="how must be one of"):
        ee.smr([1, 2], 1).adjusted_pvalues("fdr")
    with pytest.raises(ee.UnavailableError, match="null"):
        ee.rate([1, 2], 1).adjusted_pvalues("bh")
    with pytest.raises(ee.UnavailableError, match="discrete"):
        ee.risk_ratio([1, 2], 5, 1, 5).adjusted_pvalues("discrete")
