"""Standardised risks and other functions of a fit, by the profile likelihood."""

import math
import pickle

import numpy as np
import pytest
from oracles.sandwich import two_group_statistics, weaker_pvalue
from pytest import approx
from scipy import optimize, stats
from scipy.special import expit

import epiexact as ee

pytestmark = pytest.mark.filterwarnings("ignore::epiexact.EpiexactWarning")


def standardised(cases, totals):
    return ee.logistic("k ~ x", {"k": cases, "n": totals, "x": [1, 0]}, total="n").standardize("x")


@pytest.mark.parametrize(("cases", "totals"), [([3, 9], [7, 60]), ([0, 6], [15, 40]), ([2, 30], [2, 98])])
def test_one_table_has_the_weaker_of_its_score_and_likelihood_limits(cases, totals):
    adjusted = standardised(cases, totals)
    at_edge = cases[0] in (0, totals[0])
    difference, ratio = adjusted.risk_difference.best, adjusted.risk_ratio.best
    constraints = [lambda t, d=limit: (t + d, t) for limit in (difference.low, difference.high)]
    constraints += [lambda t, r=limit: (t * r, t) for limit in (ratio.low, ratio.high) if limit]
    for constrain in constraints:
        assert weaker_pvalue(*two_group_statistics(cases, totals, constrain), at_edge) == approx(0.05, rel=2e-3)
    assert difference.pvalue == approx(ratio.pvalue, rel=1e-4)
    assert difference.pvalue == approx(adjusted.attributable_fraction.best.pvalue, rel=1e-4)


def test_a_risk_of_zero_is_not_taken_as_known():
    adjusted = standardised([0, 6], [15, 40])
    fraction = adjusted.prevented_fraction
    assert math.isnan(fraction.wald.low)
    assert fraction.best.low < 0 and fraction.best.high == approx(15 / 55) == fraction.best.estimate
    assert fraction.best.pvalue == approx(ee.odds_ratio([[0, 15], [6, 34]]).midp.pvalue, rel=0.05)
    assert adjusted.risks.high.iloc[1] == approx(1.959964**2 / (15 + 1.959964**2), rel=1e-4)  # Wilson's.
    assert adjusted.to_frame().method.tolist() == ["wald", *["likelihood_score"] * 4]
    assert pickle.loads(pickle.dumps(fraction)).best.low == fraction.best.low


def test_one_cell_of_an_interaction_at_a_risk_of_one():
    data = {"x": [0, 1, 0, 1], "v": [0, 0, 1, 1], "k": [20, 2, 15, 3], "n": [50, 6, 50, 3]}
    result = ee.logistic("k ~ x * v", data, total="n").standardize("x").risk_ratio
    assert math.isnan(result.wald.pvalue) and result.best.pvalue > 0.05


def test_with_a_covariate_the_profile_is_that_of_a_general_optimiser():
    rng = np.random.default_rng(5)
    data = {"x": np.arange(60) < 8, "z": rng.normal(size=60)}
    data["y"] = rng.random(60) < expit(data["z"] + 1.5 * data["x"] - 1)
    fit = ee.logistic("y ~ x + z", data)
    x = np.column_stack([np.ones(60), data["x"], data["z"]])

    def loss(beta):
        return np.sum(np.logaddexp(0, x @ beta) - data["y"] * (x @ beta))

    def difference(beta):
        unexposed = beta[0] + beta[2] * data["z"]
        return np.mean(expit(unexposed + beta[1]) - expit(unexposed))

    best = fit.standardize("x").risk_difference.best
    for limit in (best.low, best.high):
        constraint = {"type": "eq", "fun": lambda beta, limit=limit: difference(beta) - limit}
        held = optimize.minimize(loss, fit.coef.to_numpy(), method="SLSQP", constraints=constraint, tol=1e-13)
        risks = expit(x @ held.x)
        score = x.T @ (data["y"] - risks)
        statistic = score @ np.linalg.solve((x.T * risks * (1 - risks)) @ x, score)
        assert weaker_pvalue(statistic, 2 * (held.fun + fit.loglik)) == approx(0.05, rel=1e-4)


@pytest.mark.parametrize("model", ["logistic", "conditional_logistic"])
def test_the_fraction_among_the_exposed_spans_the_limits_of_their_ratio(model):
    data = {"k": [4, 20, 2, 15], "n": [7, 70, 6, 60], "x": [1, 0, 1, 0], "s": [0, 0, 1, 1]}
    options = {"strata": "s"} if model == "conditional_logistic" else {}
    fit = getattr(ee, model)("k ~ x", data, total="n", **options)
    fraction = fit.attributable("x")["attributable, exposed"].best
    rows = [fit["x"].likelihood, fit["x"].score, fit["x"].wald]
    assert fraction.name == "guarded"
    assert fraction.low == approx(1 - 1 / min(row.low for row in rows), rel=1e-4)
    assert fraction.high == approx(1 - 1 / max(row.high for row in rows), rel=1e-4)


def test_no_additive_interaction_is_the_excess_odds_model():
    data = {"a": [0, 1, 0, 1], "b": [0, 0, 1, 1], "k": [6, 5, 7, 9], "n": [60, 25, 30, 12]}
    excess = ee.logistic("k ~ a * b", data, total="n").joint_effects("a", "b")["RERI"]
    additive = ee.logistic("k ~ a + b", data, total="n", form="excess")
    assert excess.best.pvalue == approx(stats.chi2.sf(min(additive.deviance, additive.pearson), 1), rel=1e-4)


def test_expected_cases_from_an_offset_are_not_called_risks():
    data = {"x": [0] * 40 + [1] * 40, "y": ([1] * 10 + [0] * 30) * 2, "o": np.log([10.0] * 40 + [2.0] * 40)}
    adjusted = ee.poisson("y ~ x", data, offset="o").standardize("x")
    assert adjusted.to_frame().index[1] == "mean, 1" and "For rates, give the person-time as time=" in repr(adjusted)


def test_without_an_interaction_reri_is_as_doubtful_as_the_less_certain_exposure():
    counts = {"a": [0, 1, 0, 1], "b": [0, 0, 1, 1], "k": [94, 61, 0, 0], "n": [595, 246, 12, 4]}
    fit = ee.logistic("k ~ a + b", counts, total="n")
    reri = fit.joint_effects("a", "b")["RERI"].best
    # RERI is 0 if either has no effect. The peak at which a has none would give p = 0.011.
    assert reri.pvalue == approx(fit["b"].score.pvalue, rel=1e-3)
    assert reri.low < 0 < reri.high


def test_fractions_that_an_exposed_group_without_cases_leaves_blank_say_why():
    fractions = ee.logistic("k ~ x", {"k": [0, 6], "n": [15, 40], "x": [1, 0]}, total="n").attributable("x")
    assert math.isnan(fractions["prevented, population"].best.estimate)
    assert "an exposed group has none. For a cohort, fit.standardize('x')" in " ".join(str(fractions).split())


def test_a_misspelt_method_is_refused_and_not_taken_for_walds():
    fractions = ee.logistic("k ~ x", {"k": [5, 6], "n": [15, 40], "x": [1, 0]}, total="n").attributable("x")
    with pytest.raises(ValueError, match="method must be one of"):
        fractions.to_frame(method="bset")


def test_a_note_names_the_row_that_lacks_limits_when_the_best_has_them():
    assert "There are no Wald limits" in str(standardised([0, 6], [15, 40]).risk_difference)


def test_notes_keep_apart_labels_that_have_commas():
    fit = ee.logistic("k ~ C(x)", {"k": [90, 80, 70, 2], "n": [600, 500, 400, 9], "x": range(4)}, total="n")
    assert 'for "risk, 3", "ratio, 3 v 0"' in " ".join(str(fit.standardize("x")).split())


def test_a_model_of_risks_that_a_boundary_leaves_without_limits_points_to_the_logit_link():
    counts = {"a": [0, 1, 0, 1], "b": [0, 0, 1, 1], "k": [94, 61, 0, 0], "n": [595, 246, 12, 4]}
    assert "The default link has none" in str(
        ee.logistic("k ~ a + b", counts, total="n", link="identity").standardize("b")
    )
    assert ee.logistic("k ~ a + b", counts, total="n").standardize("b").risks.notna().all(axis=None)
