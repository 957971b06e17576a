"""A table's levels and subgroups, against the one regression that they should come from."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import epiexact as ee

FIELDS = ["estimate", "low", "high", "pvalue"]
MODELS = {
    "odds_ratio": (ee.conditional_logistic, {}),
    "rate_ratio": (ee.conditional_poisson, {"time": "t"}),
    "hazard_ratio": (ee.cox, {"time": "t"}),
}


def simulated(size=160):
    random = np.random.default_rng(8)
    data = pd.DataFrame({"dose": random.integers(0, 3, size), "old": random.integers(0, 2, size)})
    return data.assign(
        z=random.normal(size=size),
        t=random.exponential(size=size),
        set=np.arange(size) // 4,
        town=np.arange(size) // 80,
        y=(random.random(size) < 0.25 + 0.12 * data["dose"] + 0.1 * data["old"]).astype(int),
    )


DATA = simulated()


def table(measure="odds_ratio", exposure="C(dose)", data=DATA, method="wald", **options):
    timed = MODELS.get(measure, (None, {}))[1]
    return ee.exposure_table(data, "y", exposure, measure=measure, method=method, **timed, **options)


def estimates(result, prefix=""):
    frame = result.to_frame()
    return frame[frame["method"] != "reference"][[prefix + field for field in FIELDS]].to_numpy()


def regression(measure, terms):
    function, timed = MODELS[measure]
    return function(f"y ~ {terms}", DATA, strata="set", **timed)


def wald(fit, *names):
    return approx(np.array([[getattr(fit[name].wald, field) for field in FIELDS] for name in names]), rel=1e-6)


@pytest.mark.parametrize("measure", MODELS)
@pytest.mark.parametrize(("argument", "prefix"), [("matched", ""), ("strata", "adjusted_")])
def test_levels_in_small_sets_share_a_model(measure, argument, prefix):
    fit = regression(measure, "C(dose)")
    assert estimates(table(measure, **{argument: "set"}), prefix) == wald(fit, "C(dose)[T.1]", "C(dose)[T.2]")


def test_matched_risks_share_a_model():
    within = pd.get_dummies(DATA[["dose", "set"]].astype(str), drop_first=True).assign(one=1).to_numpy(float)
    differences = np.linalg.lstsq(within, DATA["y"], rcond=None)[0][:2]
    assert estimates(table("risk_difference", matched="set"))[:, 0] == approx(differences)
    ratios = np.exp(ee.conditional_poisson("y ~ C(dose)", DATA, strata="set").coef)
    assert estimates(table("risk_ratio", matched="set"))[:, 0] == approx(ratios.to_numpy())


def test_levels_in_large_strata_are_pooled_two_at_a_time():
    pair = DATA[DATA["dose"] < 2]
    fit = ee.conditional_logistic("y ~ dose", pair, strata="town")
    assert estimates(table(strata="town"), "adjusted_")[:1] == wald(fit, "dose")


def test_a_few_rows_of_person_time_are_not_a_small_stratum():
    cells = DATA.groupby(["dose", "town", "old"])[["y", "t"]].sum().reset_index()
    assert "pooling over strata" in table("rate_ratio", data=cells, strata=["town", "old"]).methods


def test_mantel_haenszel_still_pools_two_levels():
    whole = table(matched="set", method="mantel_haenszel")
    pair = table(data=DATA[DATA["dose"] < 2], matched="set", method="mantel_haenszel")
    assert estimates(whole)[:1] == approx(estimates(pair))


@pytest.mark.parametrize("measure", MODELS)
@pytest.mark.parametrize(
    ("options", "covariates"),
    [({"matched": "set"}, ""), ({"strata": "set"}, ""), ({"matched": "set", "adjust": "z"}, "+ z:C(old)")],
)
def test_subgroups_that_cut_across_sets_share_a_model(measure, options, covariates):
    result = table(measure, "dose", by="old", **options)
    prefix = "" if options == {"matched": "set"} else "adjusted_"
    fit = regression(measure, f"old + dose:C(old) {covariates}")
    assert estimates(result, prefix) == wald(fit, "dose:C(old)[0]", "dose:C(old)[1]")
    difference = fit.contrast({"dose:C(old)[0]": 1, "dose:C(old)[1]": -1}).wald
    assert result.to_frame()[prefix + "interaction_pvalue"][0] == approx(difference.pvalue)
    assert "come from one model" in result.methods and "come from one model" in " ".join(repr(result).split())


def test_subgroups_of_matched_risks_share_a_model():
    fit = ee.conditional_poisson("y ~ old + dose:C(old)", DATA, strata="set")
    assert estimates(table("risk_ratio", "dose", matched="set", by="old"))[:, 0] == approx(
        np.exp(fit.coef.to_numpy()[1:])
    )


def test_each_subgroups_levels_and_overall_test_are_those_of_the_model():
    columns = {
        f"d{dose}{old}": 1 * ((DATA["dose"] == dose) & (DATA["old"] == old)) for old in (0, 1) for dose in (1, 2)
    }
    fit = ee.conditional_logistic(f"y ~ old + {' + '.join(columns)}", DATA.assign(**columns), strata="set")
    result = table(matched="set", by="old")
    assert estimates(result) == wald(fit, *columns)
    assert result.to_frame()["overall_pvalue"].iloc[-1] == approx(fit.test(["d11", "d21"]).wald.pvalue)


def test_a_subgroup_without_the_reference_level_has_no_estimates():
    frame = table(data=DATA.query("old == 0 or dose > 0"), matched="set", by="old").to_frame()
    assert frame["low"].notna().tolist() == [False, True, True, False, False, False]


def test_subgroups_of_whole_sets_are_analysed_apart():
    result = table(matched="set", by="town")
    assert estimates(result)[:2] == approx(estimates(table(data=DATA.query("town == 0"), matched="set")))
    assert "one model" not in result.methods


def test_rates_in_sets_whose_time_stops_at_the_event_warn_and_are_robust():
    stopped = DATA.assign(t=np.where(DATA["y"] == 1, np.minimum(DATA["t"] / 2, 1), 1.0))
    with pytest.warns(ee.EpiexactWarning, match='Ask for measure="hazard_ratio"'):
        result = table("rate_ratio", "old", stopped, "best", matched="set")
    robust = ee.conditional_poisson("y ~ old", stopped, time="t", strata="set", cluster="set")["old"].best
    assert estimates(result)[0] == approx([getattr(robust, field) for field in FIELDS])
    assert "seems to end at their events" in " ".join(repr(result).split())
