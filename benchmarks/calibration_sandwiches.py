"""Regression with clusters, sampling weights, or a variance other than the model's."""

from functools import partial

import numpy as np
from populations import clustered_outcomes, clusters, follow_up, matched_sets, people, with_odds_ratio
from simulation import Design, Outcome, best

import epiexact as ee

Generator = np.random.Generator


def clustered_risks(
    rng: Generator, has_effect: bool, *, count: int, exposed: int, risk: float, ratio: float, model: str = "logistic"
) -> Outcome:
    data = clusters(rng, count, exposed, 20)
    ratio = ratio if has_effect else 1.0
    exposed_risk = float(with_odds_ratio(risk, ratio))
    data["y"] = clustered_outcomes(rng, data, np.where(np.arange(count) < exposed, exposed_risk, risk), 0.08)
    if model == "predict":
        fit = ee.logistic("y ~ x + z", data, cluster="g")
        line = fit.predict({"x": [1], "z": [0.5]}, confidence_level=0.95).iloc[0]
        return Outcome("satterthwaite", np.nan, line.low, line.high, exposed_risk)
    if model == "standardize":
        return best(ee.logistic("y ~ x + z", data, cluster="g").standardize("x").risk_difference, exposed_risk - risk)
    truth = {"logistic": ratio, "poisson": exposed_risk / risk, "gaussian": exposed_risk - risk}[model]
    return best(getattr(ee, model)("y ~ x + z", data, cluster="g")["x"], truth)


def clustered_arms(rng: Generator, has_effect: bool, *, count: int, risk: float) -> Outcome:
    data = clusters(rng, count, 0, 20)
    data["arm"] = data["g"] % 4
    ratios = np.where(has_effect & (np.arange(count) % 4 == 0), 8.0, 1.0)
    data["y"] = clustered_outcomes(rng, data, with_odds_ratio(risk, ratios), 0.08)
    try:
        test = ee.logistic("y ~ C(arm)", data, cluster="g").test("C(arm)").best
    except ee.UnavailableError:
        return Outcome("none", np.nan)
    return Outcome(test.name, test.pvalue)


def clustered_measurements(rng: Generator, has_effect: bool) -> Outcome:
    data = clusters(rng, 12, 3, 10)
    data["y"] = 2.0 * has_effect * data["x"] + rng.normal(size=12)[data["g"]] + rng.normal(size=len(data["g"]))
    return best(ee.gaussian("y ~ x + z", data, cluster="g")["x"], 2.0 * has_effect)


def clustered_times(rng: Generator, has_effect: bool, *, count: int, exposed: int, curve: bool = False) -> Outcome:
    """The times are exponential, and alike within a cluster by a Gaussian copula, so the marginal ratio is known."""
    from scipy.special import log_ndtr

    data = clusters(rng, count, exposed, 12)
    ratio = 3.0 if has_effect else 1.0
    deviates = 0.45 * rng.normal(size=count)[data["g"]] + np.sqrt(1 - 0.45**2) * rng.normal(size=len(data["g"]))
    onset = -log_ndtr(deviates) / (0.5 * ratio ** data["x"])
    end = rng.uniform(0.5, 1.5, len(onset))
    data |= {"t": np.minimum(onset, end), "y": onset < end}
    fit = ee.cox("y ~ x + z", data, time="t", cluster="g")
    if not curve:
        return best(fit["x"], ratio)
    line = fit.survival("x").to_frame(0.6).iloc[1]
    return Outcome("satterthwaite", np.nan, line.low, line.high, np.exp(-0.3 * ratio))


def robust_risks(
    rng: Generator, has_effect: bool, *, size: int, exposed: int, risk: float, ratio: float, model: str
) -> Outcome:
    data = people(rng, size, exposed)
    ratio = ratio if has_effect else 1.0
    baseline = risk * 1.3 ** (data["z"] - 0.5)
    truth = ratio if model == "poisson" else risk * (ratio - 1)
    data["y"] = rng.binomial(1, baseline * ratio ** data["x"] if model == "poisson" else baseline + truth * data["x"])
    return best(getattr(ee, model)("y ~ x + z", data, variance="robust")["x"], truth)


def robust_levels(rng: Generator, has_effect: bool) -> Outcome:
    level = np.repeat([0, 1, 2], [70, 6, 4])
    y = rng.binomial(1, np.where(has_effect & (level > 0), 0.7, 0.2))
    test = ee.poisson("y ~ C(level)", {"y": y, "level": level}, variance="robust").test("C(level)").best
    return Outcome(test.name, test.pvalue)


def table_of_risks(
    rng: Generator, has_effect: bool, *, measure: str, strata: int, size: int, exposed: int, risk: float
) -> Outcome:
    data = people(rng, strata * size, exposed)
    data["s"] = np.arange(strata * size) // size
    baseline = risk * rng.uniform(0.6, 1.4, strata)[data["s"]]
    if measure == "risk_ratio":
        truth = 3.0 if has_effect else 1.0
        data["y"] = rng.binomial(1, baseline * truth ** data["x"])
    else:
        truth = 0.4 if has_effect else 0.0
        data["y"] = rng.binomial(1, baseline + truth * data["x"])
    row = ee.exposure_table(data, "y", ["x"], measure=measure, strata="s", adjust="z").to_frame().iloc[-1]
    return Outcome(row.adjusted_method, row.adjusted_pvalue, row.adjusted_low, row.adjusted_high, truth)


def overdispersed_counts(rng: Generator, has_effect: bool, *, exposed: int, mean: float, variance: str) -> Outcome:
    data = people(rng, 40, exposed)
    ratio = 4.0 if has_effect else 1.0
    data["y"] = rng.poisson(rng.gamma(mean * ratio ** data["x"]))  # The variance is twice the mean.
    return best(ee.poisson("y ~ x + z", data, variance=variance)["x"], ratio)


def weighted_risks(rng: Generator, has_effect: bool, *, exposed: int, risk: float, model: str) -> Outcome:
    data = people(rng, 200, exposed)
    ratio = 5.0 if has_effect else 1.0
    exposed_risk = float(with_odds_ratio(risk, ratio))
    data["y"] = rng.binomial(1, np.where(data["x"], exposed_risk, risk))
    data["w"] = rng.lognormal(0, 0.8, 200)
    truth = {"logistic": ratio, "poisson": exposed_risk / risk, "gaussian": exposed_risk - risk}[model]
    return best(getattr(ee, model)("y ~ x + z", data, sampling_weights="w")["x"], truth)


def treatment_weights(rng: Generator, has_effect: bool, *, model: str) -> Outcome:
    """Those at high risk are seldom treated, so the heaviest weights are on the likeliest cases."""
    is_frail = rng.random(150) < 0.3
    chance = np.where(is_frail, 0.1, 0.4)
    x = rng.binomial(1, chance)
    ratio = 0.3 if has_effect else 1.0
    data = {
        "x": x,
        "y": rng.binomial(1, np.where(is_frail, 0.5, 0.1) * ratio**x),
        "w": 1 / np.where(x, chance, 1 - chance),
    }
    truth = ratio if model == "poisson" else 0.22 * (ratio - 1)
    return best(getattr(ee, model)("y ~ x", data, sampling_weights="w")["x"], truth)


def weighted_controls(rng: Generator, has_effect: bool) -> Outcome:
    ratio = 5.0 if has_effect else 1.0
    y = np.repeat([1, 0], [60, 90])
    data = {"y": y, "x": rng.binomial(1, with_odds_ratio(0.05, ratio**y)), "w": np.where(y, 1.0, 50.0)}
    return best(ee.logistic("y ~ x", data, sampling_weights="w")["x"], ratio)


def few_exposed_times(rng: Generator, has_effect: bool, *, exposed: int, weighted: bool) -> Outcome:
    data = people(rng, 100, exposed)
    ratio = 4.0 if has_effect else 1.0
    data |= follow_up(rng, 0.5 * ratio ** data["x"] * 1.5 ** data["z"])
    data["w"] = rng.lognormal(0, 0.6, 100)
    options = {"sampling_weights": "w"} if weighted else {"variance": "robust"}
    return best(ee.cox("y ~ x + z", data, time="t", **options)["x"], ratio)


def robust_sets(rng: Generator, has_effect: bool) -> Outcome:
    ratio = 5.0 if has_effect else 1.0
    data = matched_sets(rng, 20, 3, 0.2, ratio)
    return best(ee.conditional_logistic("y ~ x + z", data, strata="s", variance="robust")["x"], ratio)


def competing_risks(rng: Generator, has_effect: bool, *, exposed: int) -> Outcome:
    data = people(rng, 100, exposed)
    ratio = 5.0 if has_effect else 1.0
    # The risk of the cause by time t is 1 − (1 − 0.4·(1 − exp(−t)))^ratio.
    fraction = (1 - rng.random(100) ** (1 / ratio ** data["x"])) / 0.4
    is_cause = fraction < 1
    onset = np.where(is_cause, -np.log1p(-fraction * is_cause), rng.exponential(1, 100))
    end = rng.uniform(1, 4, 100)
    data |= {"t": np.minimum(onset, end), "y": np.where(onset > end, 0, 2 - is_cause)}
    return best(ee.fine_gray("y ~ x + z", data, time="t", cause=1)["x"], ratio)


def case_cohort(rng: Generator, has_effect: bool, *, subcohort: int, exposure: float | None, rate: float) -> Outcome:
    x = rng.normal(size=2000) if exposure is None else (rng.random(2000) < exposure) * 1.0
    ratio = (2.0 if exposure is None else 4.0) if has_effect else 1.0
    data = {"x": x, "z": rng.normal(size=2000), "sampled": rng.permutation(2000) < subcohort}
    data |= follow_up(rng, rate * ratio**x * 1.5 ** data["z"])
    return best(ee.case_cohort("y ~ x + z", data, time="t", subcohort="sampled", cohort_size=2000)["x"], ratio)


def two_stage(rng: Generator, has_effect: bool) -> Outcome:
    """Everyone's ``z`` is known, and ``x`` for up to 15 of the cases and of the controls at each level of it."""
    ratio = 4.0 if has_effect else 1.0
    data = {"x": (rng.random(1500) < 0.15) * 1.0, "z": rng.integers(0, 2, 1500)}
    data["y"] = rng.binomial(1, with_odds_ratio(0.05, ratio ** data["x"] * 2.0 ** data["z"]))
    cell = 2 * data["z"] + data["y"]
    for each in range(4):
        data["x"][np.flatnonzero(cell == each)[15:]] = np.nan
    return best(ee.logistic("y ~ x + z", data, two_stage="z")["x"], ratio)


def _design(analysis: str, data: str, study: object, studies: int = 400, **sizes: object) -> Design:
    return Design(analysis, data, partial(study, **sizes), studies)


_FEW = {"count": 8, "exposed": 4, "risk": 0.25, "ratio": 4.0}
_LOPSIDED = {"count": 40, "exposed": 3, "risk": 0.25, "ratio": 4.0}
_RARE = {"count": 16, "exposed": 8, "risk": 0.02, "ratio": 5.0}
_FOUR_OF_80 = {"size": 80, "exposed": 4, "risk": 0.3, "ratio": 2.8}
_TWENTY_OF_300 = {"size": 300, "exposed": 20, "risk": 0.03, "ratio": 6.0}
_SMALL_STRATA = {"strata": 40, "size": 6, "exposed": 5, "risk": 0.18}
_PAIRS = {"strata": 35, "size": 2, "exposed": 35, "risk": 0.15}
_LARGE_STRATA = {"strata": 3, "size": 30, "exposed": 5, "risk": 0.2}
_RATIOS = "`exposure_table`, adjusted risk ratio"
_DIFFERENCES = "`exposure_table`, adjusted risk difference"

DESIGNS = [
    _design("`logistic`, clusters", "8 clusters", clustered_risks, **_FEW),
    _design("`logistic`, clusters", "3 exposed clusters of 40", clustered_risks, **_LOPSIDED),
    _design("`logistic`, clusters", "16 clusters, risk 2%", clustered_risks, **_RARE),
    _design("`poisson`, clusters", "8 clusters, yes/no", clustered_risks, **_FEW, model="poisson"),
    _design("`gaussian`, clusters", "16 clusters, yes/no, risk 2%", clustered_risks, **_RARE, model="gaussian"),
    _design("`gaussian`, clusters", "3 exposed clusters of 12", clustered_measurements),
    _design("`cox`, clusters", "8 clusters", clustered_times, count=8, exposed=4),
    _design("`cox`, clusters", "3 exposed clusters of 30", clustered_times, count=30, exposed=3),
    _design("`standardize`, clusters", "8 clusters", clustered_risks, 2000, **_FEW, model="standardize"),
    _design("`predict`, clusters", "8 clusters", clustered_risks, **_FEW, model="predict"),
    _design("`survival`, clusters", "8 clusters", clustered_times, count=8, exposed=4, curve=True),
    _design("`test`, clusters", "4 arms of 3 clusters", clustered_arms, count=12, risk=0.25),
    _design("`test`, clusters", "4 arms of 5 clusters, risk 3%", clustered_arms, count=20, risk=0.03),
    _design("`poisson`, robust", "4 exposed of 80, yes/no", robust_risks, **_FOUR_OF_80, model="poisson"),
    _design("`poisson`, robust", "20 exposed of 300, risk 3%", robust_risks, **_TWENTY_OF_300, model="poisson"),
    _design("`gaussian`, robust", "4 exposed of 80, yes/no", robust_risks, **_FOUR_OF_80, model="gaussian"),
    _design("`gaussian`, robust", "20 exposed of 300, risk 3%", robust_risks, **_TWENTY_OF_300, model="gaussian"),
    _design("`test`, robust", "groups of 70, 6 and 4, yes/no", robust_levels),
    _design(
        "`poisson`, robust",
        "5 exposed of 40, overdispersed",
        overdispersed_counts,
        exposed=5,
        mean=2,
        variance="robust",
    ),
    _design(
        "`poisson`, quasi",
        "5 exposed of 40, overdispersed",
        overdispersed_counts,
        exposed=5,
        mean=0.6,
        variance="quasi",
    ),
    _design("`cox`, robust", "4 exposed of 100", few_exposed_times, exposed=4, weighted=False),
    _design("`cox`, robust", "25 exposed of 100", few_exposed_times, exposed=25, weighted=False),
    _design("`conditional_logistic`, robust", "20 sets of 3", robust_sets),
    _design("`fine_gray`", "3 exposed of 100", competing_risks, exposed=3),
    _design("`fine_gray`", "15 exposed of 100", competing_risks, exposed=15),
    _design(
        "`logistic`, sampling weights", "10 exposed of 200", weighted_risks, exposed=10, risk=0.2, model="logistic"
    ),
    _design(
        "`poisson`, sampling weights",
        "30 exposed of 200, risk 5%",
        weighted_risks,
        exposed=30,
        risk=0.05,
        model="poisson",
    ),
    _design(
        "`gaussian`, sampling weights",
        "20 exposed of 200, risk 10%",
        weighted_risks,
        exposed=20,
        risk=0.1,
        model="gaussian",
    ),
    _design("`poisson`, sampling weights", "150 people, weighted for treatment", treatment_weights, model="poisson"),
    _design("`gaussian`, sampling weights", "150 people, weighted for treatment", treatment_weights, model="gaussian"),
    _design("`logistic`, sampling weights", "60 cases, 90 controls of weight 50", weighted_controls),
    _design("`cox`, sampling weights", "8 exposed of 100", few_exposed_times, exposed=8, weighted=True),
    _design("`case_cohort`", "subcohort of 60, 5% exposed", case_cohort, subcohort=60, exposure=0.05, rate=0.025),
    _design("`case_cohort`", "subcohort of 40, a measurement", case_cohort, subcohort=40, exposure=None, rate=0.025),
    _design("`case_cohort`", "15 cases, 20% exposed", case_cohort, subcohort=100, exposure=0.2, rate=0.007),
    _design("`logistic`, two stages", "60 measured of 1,500", two_stage),
    _design(_RATIOS, "5 exposed in 40 strata", table_of_risks, measure="risk_ratio", **_SMALL_STRATA),
    _design(_RATIOS, "35 strata of 2", table_of_risks, measure="risk_ratio", **_PAIRS),
    _design(_RATIOS, "5 exposed in 3 strata of 30", table_of_risks, measure="risk_ratio", **_LARGE_STRATA),
    _design(_DIFFERENCES, "5 exposed in 40 strata", table_of_risks, measure="risk_difference", **_SMALL_STRATA),
    _design(_DIFFERENCES, "35 strata of 2", table_of_risks, measure="risk_difference", **_PAIRS),
    _design(_DIFFERENCES, "5 exposed in 3 strata of 30", table_of_risks, measure="risk_difference", **_LARGE_STRATA),
]
