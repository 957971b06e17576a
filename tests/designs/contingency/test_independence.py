import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epiexact as ee

TABLE = np.array([[3, 1, 0], [1, 3, 1], [0, 2, 3], [2, 2, 4]])
STAGES = ["low", "medium", "high", "worst"]


def people(table=TABLE):
    rows, columns = (np.repeat(places.ravel(), table.ravel()) for places in np.indices(table.shape))
    return pd.DataFrame({"stage": np.array(STAGES)[rows], "type": np.array(["ALL", "AML", "CML"])[columns]})


def test_large_sample_rows():
    tests = ee.contingency(TABLE)
    for row, power in ((tests.score, "pearson"), (tests.likelihood, "log-likelihood")):
        want = stats.chi2_contingency(TABLE, lambda_=power)
        assert (row.statistic, row.pvalue, row.df) == pytest.approx((want.statistic, want.pvalue, want.dof), rel=1e-12)
    law = stats.random_table(TABLE.sum(axis=1), TABLE.sum(axis=0))
    assert tests.exact.statistic == pytest.approx(law.pmf(TABLE), rel=1e-11)


def test_ranks_give_kruskal_wallis_and_wilcoxon():
    groups = [np.repeat(np.arange(4), column) for column in TABLE.T]
    assert ee.contingency(TABLE, row_scores="ranks").score.pvalue == pytest.approx(stats.kruskal(*groups).pvalue)
    want = stats.mannwhitneyu(*groups[:2], alternative="less", use_continuity=False, method="asymptotic").pvalue
    assert ee.contingency(TABLE[:, :2], row_scores="ranks", alternative="less").score.pvalue == pytest.approx(want)


def test_two_groups_give_the_trend_in_odds():
    cases, controls, dose = [29, 22, 3, 3], [99, 122, 40, 24], [0, 1, 2, 3]
    tests = ee.contingency([cases, controls], column_scores=dose, alternative="less")
    trend = ee.odds_trend(cases, controls, dose, alternative="less")
    for row in ("exact", "midp", "score"):
        assert getattr(tests, row).pvalue == pytest.approx(getattr(trend, row).pvalue, rel=1e-11)


def test_ordered_likelihood_rows_are_those_of_log_linear_models():
    u, v = (places.ravel() for places in np.indices(TABLE.shape))
    cells = {"n": TABLE.ravel(), "u": u, "v": v, "uv": u * v, "u1": u * (v == 1), "u2": u * (v == 2)}
    independence = ee.poisson("n ~ C(u) + C(v)", cells)
    for terms, columns in (("uv", range(3)), ("u1 + u2", None)):
        want = independence.deviance - ee.poisson(f"n ~ C(u) + C(v) + {terms}", cells).deviance
        row = ee.contingency(TABLE, row_scores=range(4), column_scores=columns).likelihood
        assert row.statistic == pytest.approx(want, rel=1e-9)
    separated = [[5, 0, 0], [0, 4, 0], [0, 0, 6]]
    trend = ee.contingency(separated, row_scores=range(3), column_scores=range(3))
    assert trend.likelihood.statistic == pytest.approx(ee.contingency(separated).likelihood.statistic, rel=1e-9)


def test_crosstabs_with_totals_missing_labels_and_stray_spaces():
    data = people()
    data.loc[0, "stage"] = "low "
    data.loc[len(data)] = ["NA", "AML"]
    crosstab, want = pd.crosstab(data.stage, data.type, margins=True), ee.fisher_exact(TABLE)
    for table in (crosstab, data.value_counts(), crosstab.reset_index(), pd.crosstab(data.type, data.stage)):
        assert ee.fisher_exact(table) == pytest.approx(want, rel=1e-13)
    scores = dict(zip(STAGES, range(4), strict=True))
    for given in (scores, pd.Series(scores)):
        tests = ee.contingency(crosstab, row_scores=given)
        assert tests.exact.pvalue == pytest.approx(ee.contingency(TABLE, row_scores=range(4)).exact.pvalue, rel=1e-13)
    for words in ("4×3 table: stage by type", "high = 2, low = 0", "missing label: 1"):
        assert words in repr(tests)


def test_polars_frame_with_a_column_of_labels():
    polars = pytest.importorskip("polars")
    frame = polars.DataFrame({"stage": STAGES} | dict(zip("xyz", TABLE.T, strict=True)))
    assert ee.fisher_exact(frame) == ee.contingency(frame).exact.pvalue == ee.fisher_exact(TABLE)


def test_direction_follows_the_labels_of_two_groups():
    frame = pd.DataFrame(TABLE[:, :2], columns=["No", "Yes"])
    want = ee.contingency(TABLE[:, [1, 0]], row_scores=range(4), alternative="greater").exact.pvalue
    assert ee.contingency(frame, row_scores=range(4), alternative="greater").exact.pvalue == pytest.approx(want)
    assert want < 0.5


def test_fisher_exact_takes_arrays_of_larger_tables():
    tables = np.array([TABLE, TABLE[::-1] + 1, TABLE * np.nan])
    want = [ee.contingency(table).midp.log_pvalue for table in tables[:2]]
    np.testing.assert_equal(ee.fisher_exact(tables, midp=True, log=True), [*want, np.nan])


def test_empty_rows_and_columns():
    assert ee.contingency(np.pad(TABLE, 1)).to_frame().equals(ee.contingency(TABLE).to_frame())
    for table in ([[0, 0, 0], [1, 2, 3]], np.zeros((3, 3))):
        tests = ee.contingency(table)
        assert tests.to_frame().pvalue.tolist() == [1] * 4
        assert tests.monte_carlo(10, 1).pvalue == 1
        assert "nothing to test" in repr(tests)


def test_monte_carlo_repeats_and_counts_ties_and_both_tails():
    for options in ({}, {"row_scores": [0, 1], "column_scores": [0, 1, 2]}):
        tests = ee.contingency([[3, 1, 1], [1, 2, 3]], **options)
        sampled = tests.monte_carlo(20_000, seed=3)
        assert sampled == tests.monte_carlo(20_000, np.random.default_rng(3))
        assert tests.midp.pvalue < sampled.low < tests.exact.pvalue < sampled.high
    none = ee.contingency(30 * np.eye(3)).monte_carlo(99, 0)
    assert (none.pvalue, none.low, none.high) == pytest.approx((0.01, 0, 1 - 0.005 ** (1 / 99)))


def test_pickles():
    tests = ee.contingency(TABLE, row_scores="ranks")
    copy = pickle.loads(pickle.dumps(tests))
    assert repr(copy) == repr(tests) == repr(pickle.loads(pickle.dumps(tests)))
    assert pickle.loads(pickle.dumps(copy.monte_carlo(50, 1))) == tests.monte_carlo(50, 1)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ee.contingency([1, 2, 3]), "two rows and two columns"),
        (lambda: ee.contingency([[1, 2, 3], [4, -5, 6]]), r"table\[1, 1\] is -5"),
        (lambda: ee.contingency([[1, 2, 3], [4, 5, 0.5]]), "whole number"),
        (lambda: ee.contingency(TABLE, rule="central"), "rule must be one of"),
        (lambda: ee.contingency(TABLE, row_scores=[1, 2, 3]), "each of the 4 rows"),
        (lambda: ee.contingency(TABLE, column_scores=[1, 1, 1]), "must differ"),
        (lambda: ee.contingency(TABLE, row_scores=range(4), alternative="less"), "needs a direction"),
        (lambda: ee.contingency(TABLE, row_scores=range(4), rule="likelihood"), "score statistic"),
        (lambda: ee.contingency(people().value_counts(), row_scores={"low": 0}), "no score for .*'medium'"),
        (lambda: ee.contingency(pd.DataFrame({"ill": [1, 2, 3], "total": [9, 9, 9]})), "not the sum"),
        (lambda: ee.contingency(TABLE).monte_carlo(0), "at least 1"),
        (lambda: ee.contingency(TABLE).monte_carlo(10, "x"), "seed must be"),
        (lambda: ee.fisher_exact(TABLE, alternative="less"), "one-sided"),
        (lambda: ee.fisher_exact(people().value_counts(), alternative="less"), "one-sided"),
        (lambda: ee.fisher_exact(pd.DataFrame(TABLE[:2, :2], list("ab")), alternative="less"), "which of two"),
        (lambda: ee.fisher_exact(np.ones((2, 2, 5))), "moveaxis"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises(ValueError, match=words):
        call()
