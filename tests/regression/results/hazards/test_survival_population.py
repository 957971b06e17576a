"""Whom an adjusted curve averages over, and for how long."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import epiexact as ee

TIMES = [0.3, 0.8, 1.5]


def simulated(size=200):
    random = np.random.default_rng(2)
    data = pd.DataFrame({"id": np.arange(size), "x": np.arange(size) % 2, "z": random.normal(size=size)})
    failure = random.exponential(1 / np.exp(0.5 * data["x"] + data["z"]))
    lost = random.uniform(1, 3, size)
    return data.assign(start=0.0, t=np.minimum(failure, lost), y=failure < lost, site=np.arange(size) // 2 % 2)


def split(data, cuts=(0.0, 0.5, 1.0, 2.0, np.inf)):
    periods = [
        data[data["t"] > start].assign(
            start=start, y=lambda rows, stop=stop: rows["y"] & (rows["t"] <= stop), t=data["t"].clip(upper=stop)
        )
        for start, stop in pairwise(cuts)
    ]
    return pd.concat(periods).dropna().reset_index(drop=True)


def curves(data, formula="y ~ x + z", **options):
    fit = ee.cox(formula, data, time="t", entry="start", **options)
    return fit.survival("x").to_frame(TIMES)[["estimate", "low", "high"]].to_numpy()


DATA = simulated()
SHORT_SITE = DATA.assign(
    y=DATA["y"] & ((DATA["site"] == 0) | (DATA["t"] < 0.5)),
    t=DATA["t"].where(DATA["site"] == 0, DATA["t"].clip(0, 0.5)),
)


def test_a_curve_ends_with_the_first_stratum_to_end():
    fit = ee.cox("y ~ x + z", SHORT_SITE, time="t", strata="site")
    assert fit.survival("x").to_frame([0.5, 0.51])["estimate"].isna().tolist() == [False, True] * 2
    assert fit.survival().to_frame()["time"].max() == 0.5
    assert "end at 0.5" in repr(fit.survival())
    assert fit.survival("site").to_frame(1.5)["estimate"].isna().tolist() == [False, True]


def test_a_stratum_with_no_failures_ends_the_curve_too():
    data = SHORT_SITE.assign(y=SHORT_SITE["y"] & (SHORT_SITE["site"] == 0))
    assert ee.cox("y ~ x", data, time="t", strata="site").survival().to_frame()["time"].max() == 0.5


def test_cumulative_incidence_ends_likewise():
    data = SHORT_SITE.assign(ending=SHORT_SITE["y"] * (1 + (SHORT_SITE["id"] % 3 == 0)))
    incidence = ee.fine_gray("ending ~ x", data, time="t", cause=1, strata="site").survival("x")
    assert incidence.to_frame([0.5, 0.51])["estimate"].isna().tolist() == [False, True] * 2


def test_a_stratum_that_begins_late_warns():
    data = DATA.assign(start=0.5 * DATA["site"]).query("t > start")
    with pytest.warns(ee.EpiexactWarning, match="stratum 1 is followed before 0.5"):
        curves(data, strata="site")


@pytest.mark.parametrize("options", [{}, {"cluster": "id"}, {"strata": "site"}])
def test_splitting_records_leaves_the_curves_as_they_were(options):
    assert curves(split(DATA).sample(frac=1, random_state=0), **options) == approx(curves(DATA, **options))


def test_split_records_with_late_entry_need_the_person_named():
    late = DATA.assign(start=DATA["t"].clip(upper=0.4) * (DATA["id"] % 4) / 5)
    periods = split(late)
    periods["start"] = np.maximum(periods["start"], late["start"].to_numpy()[periods["id"].astype(int)])
    assert curves(periods, cluster="id") == approx(curves(late, cluster="id"))
    with pytest.warns(ee.EpiexactWarning, match="cluster= naming the person"):
        curves(periods)
    assert "the records fitted" in repr(ee.cox("y ~ x", late, time="t", entry="start").survival())


def test_an_effect_of_a_later_period_warns():
    with pytest.warns(ee.EpiexactWarning, match="Some terms change"):
        curves(split(DATA), "y ~ x + z + z:start", cluster="id")
