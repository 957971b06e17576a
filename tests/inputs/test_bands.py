"""The order of bands, and the tables and trends that rest on it."""

import numpy as np
import pandas as pd
import pytest
from oracles.files import read

import epiexact as ee
from epiexact.inputs._bands import band_order

ASCENDING = """
0-499|500-999|1,000-1,999|2,000+
0-499|500-999|1.000-1.999|2.000+
<500|500-999|1 000-1 999|2'000 or more
0-49,999|50,000-99,999|1,00,000+
500 mg|1,000 mg|2,000 mg
<0,5|0,5-1,25|1,3-9,9|10+
0.125 mg|0.25 mg|1.125 mg|2 mg
.5|1.5|10
<12 months|12-23 months|2-4 years|5+ years
0-6 days|1-3 weeks|1-5 months|6 months to under 1 year|1 year and over
<=31 days|1-11 months|1-4 yrs
0-5m|6-11m|12-23m|2-4y
<30 min|30-59 minutes|1-2 h|3-23 hours|1 day or longer
50 mcg|100 \xb5g|250 mg|500mg|1 g|2 g
<1500 g|1500-2499 g|2.5-3.9 kg|4 kg+
<500 mg/day|500 mg-1 g/day|>1 g/day
None|250 ml|50 cl|1 L|2 litres
<500 m|500-999 m|1-4 km|5+ km
0|<50 mGy|50-499 mGy|0.5-1 Gy|>1 Gy
1-3 per month|1 time a week|2-4 times/week|1 daily|2+ a day
under 5|5 to 14|15\u201344|45 and over
Less than 1 year|1 to <5 years|between 5 and 9 years|More than 9 years
4 or younger|5-9|at least 10
up to 5|>5-10|over 10
<5|5|>5
\u22644|5-9|\u226510
0|<5|<10|<20|20+
0-|5-|10-|20+
1|2|3+ days
1 cup|2 cups|10 cups
0-4|5-9|10+ years
Age 0|Age 1-4|Age 5-9|Age 10+
<$10k|$10k-$49k|$50,000-$99,999|$100k+
< -10|-10 to -5|-4--1|0-4|5+
(-inf, 5.0]|(5.0, 10.0]|(10.0, inf]
[0,500)|[500,1e+03)|[1e+03,2e+03]
Underweight (<18.5)|Normal (18.5-24.9)|Overweight (25-29.9)|Obese (30+)
Q1 (<5)|Q2 (5-9)|Q3 (10+)
BMI < 18.5|18.5 <= BMI < 25|BMI >= 25
<20 kg/m\xb2|20-24.9 kg/m\xb2|25+ kg/m\xb2
<5 (n=30)|5-9 (n=20)|10+ (n=25)
1990-94|1995-99|2000-04
2019/20|2020/21|2021/22
500|1e3|1e4
1st|2nd|10th
1. Low|2. Medium|3. High
1: 0-4|2: 5-9|3: 10+
0 Never|1 Former|2 Current
2|10|11
250 mg|0.5 g|1 g
<5 mGy|5-99 mGy|0.1-0.9 Gy|1+ Gy
0 a 4|5 a 14|15 a 44|45+
0 bis 4|5 bis 14|15 bis 44
0 \xe0 4 ans|5 \xe0 14 ans|15 \xe0 44 ans
0_4|5_9|10_14|85_plus
age_0_4|age_5_9|age_10_14
"""
UNSURE = """
0-10|5-15|20+
5-9|<20|20+
1-9 cigarettes|10-19 cigarettes|1 pack
2 tablets|10 drops|5 ml
100 mg|5 ml|2 g
1000 mg|1 g|2 g
30m|2h|5h
6 months|1|2
<6 months|6-11 months|1-4|5+
2|1.125|3
01-Apr|05-Sep|15-19|20+
1/2|1|2
500|10\xb3|10\u2074
Former|1-9|10+
Never|<20|20-24|25+
None|<6 months|6+ months
<5|5-9|10+|Unknown
"""
DOSES = ["250 mg", "500 mg", "1 g", "2 g"]
TREND = 1.5511973338979417e-07  # Mid-p for 5, 10, 20 and 30 cases of 100, by convolution.


def cases(text):
    return [pytest.param(line.split("|"), id=ascii(line)) for line in text.strip().splitlines()]


@pytest.mark.parametrize("bands", cases(ASCENDING))
def test_bands_are_put_in_order_from_any_other(bands):
    for labels in (sorted(bands), bands[::-1]):
        order = band_order(labels)
        assert [labels[place] for place in order.places] == bands
        assert order.doubt is None


@pytest.mark.parametrize("labels", cases(UNSURE))
def test_an_unsure_order_has_a_reason(labels):
    order = band_order(labels)
    assert order.doubt
    assert sorted(order.places) == list(range(len(labels)))


@pytest.mark.parametrize("labels", cases("Site 1|Site 2|Site 10\n6B|14|19A\nH1N1|H3N2|B\nlow|high\nCOVID-19|flu|none"))
def test_names_are_not_bands(labels):
    assert band_order(labels) is None


def grouped(levels):
    return {"x": levels, "k": [5, 10, 20, 30], "n": [100] * 4}


def table(levels):
    return ee.exposure_table(grouped(levels), "k", ["x"], total="n")


@pytest.mark.parametrize(
    "levels",
    [
        ["0-499", "500-999", "1,000-1,999", "2,000+"],
        DOSES,
        pd.Categorical(DOSES, DOSES),
        pd.Categorical(DOSES),
        pd.Categorical(DOSES, ["500 mg", "250 mg", "1 g", "2 g"]),
        pd.Categorical.from_codes(range(4), ["5 drops", "1 spoon", "2 spoons", "1 cup"]),
        pd.Categorical.from_codes(range(4), ["none", "low", "medium", "high"], ordered=True),
    ],
)
def test_the_trend_of_an_exposure_table(levels):
    assert table(levels).to_frame()["trend_pvalue"].iloc[0] == pytest.approx(TREND, rel=1e-6)


def test_an_ordered_categorical_wins_but_is_queried_if_it_is_sorted_as_text():
    with pytest.warns(ee.EpiexactWarning, match="x is an ordered categorical.*'250 mg', '500 mg', '1 g'"):
        frame = table(pd.Categorical(DOSES, ordered=True)).to_frame()
    assert list(frame["level"]) == sorted(DOSES)


def test_no_trend_where_the_order_is_unsure():
    found = table(["Never", "5-9", "10+", "Former"])
    assert list(found.to_frame()["level"]) == ["Never", "5-9", "10+", "Former"]
    assert found.to_frame()["trend_pvalue"].isna().all()


@pytest.mark.parametrize("bands", cases("0|1-9|10-19|20+\n0|1|2|3 or more"))
def test_bands_of_which_most_rows_are_a_plain_number(bands):
    cells = [bands[0]] * 20 + bands * 2
    data = read("x,y\n" + "".join(f"{cell},{row // 4 % 2}\n" for row, cell in enumerate(cells)))
    assert list(ee.exposure_table(data, "y", ["x"]).to_frame()["level"]) == bands
    assert len(ee.logistic("y ~ x", data).coef) == 4


@pytest.mark.parametrize("stray", ["<1", ">9", "2-3", "9 kg"])
def test_a_stray_among_numbers_is_still_refused(stray):
    with pytest.raises(ValueError, match="x is mostly numbers"):
        ee.logistic("y ~ x", {"x": ["1", "4", "7", stray], "y": [0, 1, 0, 1]})


def test_a_fit_shows_bands_in_order_and_keeps_its_coefficients():
    fit = ee.logistic("k ~ x", grouped(DOSES), total="n")
    assert list(fit.coef.index[1:]) == ["x[T.2 g]", "x[T.250 mg]", "x[T.500 mg]"]
    lines = [line for line in str(fit.table()).splitlines() if line.strip().startswith(tuple(DOSES))]
    assert [line.strip()[: len(dose)] for line, dose in zip(lines, DOSES, strict=True)] == DOSES
    assert "0.21" in lines[0]  # (5/95) / (20/80)


def test_an_interaction_shows_bands_in_order():
    data = {"x": ["<5", "5-9", "10-19", "20+"] * 2, "z": np.repeat([0, 1], 4), "k": range(5, 13), "n": [40] * 8}
    text = str(ee.logistic("k ~ x * z", data, total="n").table())
    assert text.index("x <5 ×") < text.index("x 5\u20139 ×") < text.index("x 20+ ×")


def test_polynomial_contrasts_of_bands_sorted_as_text_are_queried():
    with pytest.warns(ee.EpiexactWarning, match=r"levels=\['250 mg', '500 mg', '1 g', '2 g'\]"):
        ee.logistic("k ~ C(x, Poly)", grouped(DOSES), total="n")
    assert ee.logistic(f"k ~ C(x, Poly, levels={DOSES})", grouped(DOSES), total="n").coef.iloc[1] > 0


def test_scores_for_a_crosstab_sorted_as_text():
    counts = pd.DataFrame({"Yes": [1, 2, 4, 6], "No": [9, 8, 6, 4]}, index=DOSES)
    right = ee.contingency(counts.to_numpy(), row_scores="ranks").exact.pvalue
    assert ee.contingency(counts.sort_index(), row_scores="ranks").exact.pvalue == pytest.approx(right)
    with pytest.warns(ee.EpiexactWarning, match="row_scores go by position.*'1 g', '2 g', '250 mg'"):
        ee.contingency(counts.sort_index(), row_scores=[0, 1, 2, 3])
    assert ee.contingency(counts.sort_index(), row_scores=[2, 3, 0, 1]).exact.pvalue == pytest.approx(right)
    with pytest.warns(ee.EpiexactWarning, match="not clear where to put 'Former'"):
        ee.contingency(counts.set_axis(["1-9", "10-19", "20+", "Former"]), row_scores="ranks")
