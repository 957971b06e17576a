"""Tables that share vector lanes must get the very answers that they get alone."""

import pickle

import numpy as np
import pytest

import epiexact as ee


def mixed_tables(count):
    rng = np.random.default_rng(5)
    tables = np.floor(10 ** rng.uniform(0, 4.5, (count, 1, 1)) * rng.uniform(0, 1, (count, 2, 2)))
    tables[::3] = rng.poisson(tables[::3, :1, :1], tables[::3].shape)
    tables[::17, 0, 1] = np.nan
    return tables


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
@pytest.mark.parametrize(("midp", "log"), [(False, False), (True, False), (False, True)])
def test_a_fisher_pvalue_does_not_depend_on_its_neighbours(alternative, midp, log):
    tables, options = mixed_tables(301), {"alternative": alternative, "midp": midp, "log": log}
    alone = [ee.fisher_exact(t if np.isnan(t).any() else t.astype(int).tolist(), **options) for t in tables]
    np.testing.assert_array_equal(ee.fisher_exact(tables, **options), alone)


@pytest.mark.parametrize("level", [0.2, 0.95, 1 - 1e-12])
def test_a_limit_does_not_depend_on_its_neighbours(level):
    tables = mixed_tables(141)
    together = ee.odds_ratio(tables, confidence_level=level)
    for name in ("exact", "midp"):
        alone = [getattr(ee.odds_ratio(table[None], confidence_level=level), name) for table in tables]
        np.testing.assert_array_equal(getattr(together, name).low, [row.low[0] for row in alone])
        np.testing.assert_array_equal(getattr(together, name).high, [row.high[0] for row in alone])


@pytest.mark.parametrize("table", [[[3, 1], [1, 19]], [[0, 4], [5, 0]], [[0, 0], [2, 3]], [[900, 2000], [700, 10**9]]])
@pytest.mark.parametrize("options", [{}, {"alternative": "less", "confidence_level": 0.3}, {"rule": "blaker"}])
def test_a_table_of_plain_counts_gets_the_answers_of_an_array(table, options):
    plain, general = (ee.odds_ratio(given, **options) for given in (table, np.array(table, dtype=float)))
    assert plain.exact is plain.exact
    assert repr(pickle.loads(pickle.dumps(plain))) == repr(general)
    np.testing.assert_array_equal(plain.to_frame(), general.to_frame())
