"""The pooled designs against regressions of the same data, and against other ways to give their strata."""

import math

import numpy as np
import pandas as pd
import pytest

import epiexact as ee

SADDLEPOINT = ["saddlepoint", "saddlepoint_midp"]


@pytest.fixture(scope="module")
def cells():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"age": rng.integers(0, 3, 40), "sex": rng.choice(["f", "m"], 40)}, index=rng.permutation(40))
    data["joint"] = data.sex + data.age.astype(str)
    # Doses are even in some strata and odd in others, so T moves in steps of 2.
    data["dose"], data["measured"] = 2 * rng.integers(0, 3, 40) + data.age, rng.normal(size=40)
    data["cases"], data["controls"], data["years"] = rng.poisson(2, 40), 1 + rng.poisson(4, 40), rng.uniform(1, 9, 40)
    return data.assign(total=data.cases + data.controls)


def assert_same_saddlepoint(one, other):
    columns = ["estimate", "low", "high", "pvalue"]
    pd.testing.assert_frame_equal(*(each.to_frame(methods=SADDLEPOINT)[columns] for each in (one, other)), rtol=1e-6)


@pytest.mark.parametrize("dose", ["dose", "measured"])
def test_saddlepoint_rows_of_trends(cells, dose):
    odds = ee.odds_trend("cases", "controls", dose, strata="joint", data=cells)
    rates = ee.rate_trend("cases", "years", dose, strata="joint", data=cells)
    assert_same_saddlepoint(
        odds, ee.conditional_logistic(f"cases ~ {dose}", cells, strata="joint", total="total")[dose]
    )
    assert_same_saddlepoint(rates, ee.conditional_poisson(f"cases ~ {dose}", cells, strata="joint", time="years")[dose])
    assert odds.best.name == rates.best.name == ("midp" if dose == "dose" else "saddlepoint_midp")
    assert ("saddlepoint" in repr(odds)) == (dose == "measured")
    assert "saddlepoint" not in odds.to_frame().index


def test_saddlepoint_rows_of_risk_sets():
    trial = ee.datasets.load("relapse")
    log_rank = ee.log_rank(trial.days, trial.relapse, trial.treated)
    assert_same_saddlepoint(log_rank, ee.cox("relapse ~ treated", trial, time="days", ties="exact")["treated"])


def test_refused_enumeration_leaves_the_saddlepoint_best():
    ee.set_memory_limit(1e6)
    result = ee.odds_trend([3000, 3100, 2900, 3300], [5000] * 4, [0, 7, 30, 101])
    with pytest.raises(ee.UnavailableError, match="saddlepoint"):
        _ = result.exact.low
    assert result.best.name == "saddlepoint_midp"


@pytest.mark.parametrize(("trend", "second"), [(ee.odds_trend, "controls"), (ee.rate_trend, "years")])
def test_several_strata_columns(cells, trend, second):
    columns = cells.cases, cells[second], cells.dose
    want = trend(*columns, strata=cells.joint)
    named = trend("cases", second, "dose", strata=["sex", "age"], data=cells)
    others = (cells[["sex", "age"]], [cells.sex, cells.age], [list(cells.sex), cells.age.to_numpy()])
    for result in (named, *(trend(*columns, strata=strata) for strata in others)):
        assert result.to_frame().equals(want.to_frame())
        assert result.strata.cases[("m", 1)] == want.strata.cases["m1"]
    with pytest.raises(ValueError, match="different orders"):
        trend(*columns, strata=[cells.sex, cells.age.sort_index()])
    with pytest.raises(ValueError, match=r"strata\[0\] is missing"):
        trend(*columns, strata=[cells.sex, [None, *cells.age.iloc[1:]]])


def test_peto():
    tables = np.array([[[4, 1], [2, 5]], [[0, 9], [3, 6]], [[0, 4], [0, 4]]])
    excess, variance = 4 - 5 * 6 / 12 - 9 * 3 / 18, 5 * 7 * 6 * 6 / (12**2 * 11) + 9 * 9 * 3 * 15 / (18**2 * 17)
    for copies in (tables, np.concatenate([tables, tables[:1]])):
        result = ee.stratified_odds_ratio(copies)
        assert (math.log(result.peto.estimate), result.peto.se) == pytest.approx((excess / variance, variance**-0.5))
        assert result.peto.pvalue == pytest.approx(result.score.pvalue)
        assert "peto" not in result.to_frame().index
        excess, variance = excess + 1.5, variance + 5 * 7 * 6 * 6 / (12**2 * 11)
