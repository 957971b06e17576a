import numpy as np
import pandas as pd
import pytest

import epiexact as ee

SETS = [[1, 4, 3, 1], [11, 10, 12, 4]]
PEOPLE = ee.datasets.load("screening")


def test_table_of_sets_gives_the_published_figures():
    result = ee.matched_sets(SETS, confidence_level=0.9)
    got = result.wald.estimate, result.wald.low, result.wald.high, result.score.statistic
    assert got == pytest.approx((0.30, 0.15, 0.60, 8.68), abs=0.005)
    assert result.strata.sets.sum() == 46
    assert result.strata.sets["case unexposed, 2 of 3 controls exposed"] == 12


def test_table_crosstab_and_people_agree():
    want = ee.matched_sets("case", "screened", "matched_set", data=PEOPLE)
    by_set = PEOPLE.pivot_table("screened", "matched_set", "case", "sum")
    for result in (ee.matched_sets(SETS), ee.matched_sets(pd.crosstab(by_set[1], by_set[0], margins=True), controls=3)):
        pd.testing.assert_frame_equal(result.to_frame(), want.to_frame(), rtol=1e-12)
        pd.testing.assert_frame_equal(result.homogeneity.to_frame(), want.homogeneity.to_frame(), rtol=1e-10)
        assert repr(result) == repr(want)


def test_sets_of_several_sizes():
    tables = [[[1, 0], [0, 1]]] * 5 + [[[0, 1], [1, 0]]] * 2 + [[[1, 1], [0, 1]]] * 3 + [[[0, 2], [1, 0]]]
    got = ee.matched_sets([[[5, 0], [0, 2]], [[0, 3, 0], [0, 0, 1]]]).exact
    assert got.low == pytest.approx(ee.stratified_odds_ratio(tables).exact.low, rel=1e-12)
    pairs = ee.matched_sets([[15, 26], [37, 7]], controls=1).exact
    assert pairs.pvalue == pytest.approx(ee.matched_pairs([[26, 15], [7, 37]]).exact.pvalue, rel=1e-12)
    assert ee.matched_sets(np.zeros((2, 3))).exact.pvalue == 1


def test_uninformative_sets_are_counted_as_in_regression():
    people = PEOPLE[(PEOPLE.case == 0) | (PEOPLE.matched_set > 3)]
    count = ee.conditional_logistic("case ~ screened", people, strata="matched_set").uninformative_strata
    trend = ee.odds_trend(people.case, 1 - people.case, people.screened, strata=people.matched_set)
    assert count > 0
    assert f"Of 46 sets, {count} carry no information" in repr(
        ee.matched_sets(*map(people.get, ["case", "screened", "matched_set"]))
    )
    assert f"Of 46 strata, {count} carry no information" in repr(trend)
    assert "In 12 of 46 sets everyone has the same exposure" in repr(ee.matched_sets(SETS))


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ([[[26, 15], [7, 37]]], {}, "matched_pairs"),
        ([SETS], {"controls": 4}, "needs 5 columns"),
        ([SETS], {"controls": 0.5}, "controls must be"),
        ([np.transpose(SETS)], {}, "two rows"),
        ([[0, 1, 1], [1, 0, 1], None], {}, "case, exposed and strata"),
        ([pd.DataFrame(SETS, ["yes", "no"])], {}, "controls="),
        ([pd.DataFrame(SETS, ["yes", "no"])], {"controls": 2}, "at most"),
    ],
)
def test_bad_input(arguments, options, words):
    with pytest.raises(ValueError, match=words):
        ee.matched_sets(*arguments, **options)
