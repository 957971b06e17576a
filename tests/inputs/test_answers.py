"""Yes and no as data-entry programs write them, and levels that look like words for missing."""

import numpy as np
import pandas as pd
import pytest
from oracles.files import read, values

import epiexact as ee

ILL = [1] * 9 + [0] * 9


def exposure(yes, no):
    """Return a column whose odds ratio with ILL is 6·6 / (3·3) = 4."""
    return [yes] * 6 + [no] * 3 + [yes] * 3 + [no] * 6


def as_file(column):
    return "ill,x\n" + "".join(f"{ill},{cell}\n" for ill, cell in zip([*ILL, 1], column, strict=False))


def odds_ratio(data):
    return np.exp(ee.logistic("ill ~ x", data).coef.iloc[1])


@pytest.mark.parametrize(
    "words", [("Checked", "Unchecked"), ("(+)", "(-)"), ("+", "-"), ("+", "\u2212"), ("+ve", "-ve")]
)
def test_ticks_and_signs_are_yes_and_no(words):
    data = read(as_file([*exposure(*words), "(.)"]))
    assert values(data)["x"] == [*exposure(*words), None]
    assert odds_ratio(data) == pytest.approx(4)
    assert np.exp(ee.logistic("ill ~ C(x)", data).coef.iloc[1]) == pytest.approx(4)
    assert list(ee.exposure_table(data, "ill", ["x"]).to_frame()["level"][:2]) == [words[1], words[0]]
    assert ee.odds_ratio(pd.crosstab(data.x, data.ill)).wald.estimate == pytest.approx(4)
    assert odds_ratio({"ill": [*ILL, 1], "x": [*exposure(*words), "(.)"]}) == pytest.approx(4)


def test_a_dash_is_no_beside_a_plus_but_not_beside_words():
    with pytest.warns(ee.EpiexactWarning, match=r"x has '\?', which"):
        table = ee.exposure_table({"ill": [*ILL, 1], "x": [*exposure("+", "-"), "?"]}, "ill", ["x"])
    assert table.to_frame().set_index("level")["estimate"]["+"] > 1
    with pytest.raises(ValueError, match="If '-' means unknown"):
        ee.logistic("x ~ ill", {"ill": [*ILL, 1], "x": [*exposure("Positive", "Negative"), "-"]})


@pytest.mark.parametrize("words", [("null", "present"), ("Null", "Wild-type"), ("NULL", "positive"), ("null", "wt")])
def test_the_null_genotype_is_a_level(words):
    column = exposure(*words)
    with pytest.warns(ee.EpiexactWarning, match=f"'{words[0]}' in x was kept, as a genotype"):
        assert values(read(as_file([*column, "NA"])))["x"] == [*column, None]
    for x in (column, pd.Categorical(column)):
        data = pd.DataFrame({"ill": ILL, "x": x})
        assert odds_ratio(data) == pytest.approx(1 / 4)
        assert np.exp(ee.logistic(f"ill ~ I(x == '{words[0]}')", data).coef.iloc[1]) == pytest.approx(4)
        assert list(ee.exposure_table(data, "ill", ["x"]).to_frame()["level"]) == list(words)
        assert ee.contingency(pd.crosstab(data.x, data.ill)).score.statistic == pytest.approx(2)
    with pytest.warns(ee.EpiexactWarning, match="read as missing: x has 'null' in 9 rows"):
        assert read(as_file(column), missing=["null"])["x"].count() == 9


@pytest.mark.parametrize(
    "labels", [["Na", "K", "Cl"], ["Nan", "Phrae", "Tak"], ["NA", "EUR", "AFR"], ["null", "A", "B"], ["null", "Yes"]]
)
def test_a_word_for_missing_that_may_be_a_level_is_named(labels):
    column = list(np.resize(labels, 18))
    with pytest.warns(ee.EpiexactWarning, match=f"'{labels[0]}' in x was read as missing.*give labels"):
        read(as_file(column))
    with pytest.warns(ee.EpiexactWarning, match=f"'{labels[0]}' in x was taken as missing.*categorical"):
        ee.exposure_table({"ill": ILL, "x": column}, "ill", ["x"])
    assert ee.logistic("ill ~ x", read(as_file(column), labels="x")).rows_dropped == 0


@pytest.mark.parametrize(
    "labels", [["NULL", "present", "absent"], ["null", "Yes", "No"], ["NULL", "York", "Hull"], ["NA", "YES", "NO"]]
)
def test_a_word_for_missing_among_complete_answers_needs_no_comment(labels):
    assert values(read(as_file(labels)))["x"] == [None, *labels[1:]]


@pytest.mark.parametrize("words", [(1, 0), (True, False), ("Yes", "No")])
def test_rows_from_value_counts_are_matched_by_their_labels(words):
    def counted(ill, well):
        return pd.Series([words[0]] * ill + [words[1]] * well).value_counts()

    for table in ([[6, 3], [3, 6]], [[3, 6], [1, 8]], [[6, 3], [0, 9]]):
        rows = [counted(*row) for row in table]
        assert ee.odds_ratio(rows).exact.low == ee.odds_ratio(table).exact.low
        assert ee.contingency(rows).exact.pvalue == pytest.approx(ee.contingency(table).exact.pvalue)
        assert ee.stratified_odds_ratio([rows, rows]).exact.low == ee.stratified_odds_ratio([table, table]).exact.low


def test_rows_are_matched_whatever_the_spelling_of_their_answers_and_by_their_names():
    exposed = pd.Series({"Yes": 6, "No": 3})
    unexposed = pd.Series({"no": 6, "yes": 3})
    assert ee.odds_ratio([exposed, unexposed]).wald.estimate == pytest.approx(4)
    assert ee.odds_ratio([unexposed.rename("unexposed"), exposed.rename("exposed")]).wald.estimate == pytest.approx(4)
    assert ee.odds_ratio([exposed, [3, 6]]).wald.estimate == pytest.approx(4)
    with pytest.raises(ValueError, match="label every row, or none"):
        ee.odds_ratio([[6, 3], unexposed])


def test_rows_without_labels_go_by_position():
    counts = pd.Series([6, 3, 3, 6])
    assert ee.odds_ratio([counts[:2], counts[2:]]).wald.estimate == pytest.approx(4)
    with pytest.raises(ValueError, match="same index labels in different orders"):
        ee.odds_ratio([counts[:2], counts[:2][::-1]])
