"""What a Fit offers: terms, contrasts, tests, nested tables, predictions and the print."""

import pickle

import numpy as np
import pytest
from oracles.regression import cohort
from pytest import approx

import epiexact as ee
from epiexact.regression.exact.enumeration import ExactProblem

IHD, DATA = ee.datasets.load("ihd"), cohort()
FIT = ee.poisson("cases ~ exposed + C(age)", IHD, time="years")
ROWS = ["exact", "midp", "likelihood", "score", "wald"]


def values(comparison):
    return comparison.to_frame().loc[ROWS, ["estimate", "low", "high", "pvalue"]].to_numpy()


@pytest.mark.parametrize(
    "options", [{}, {"confidence_level": 0.9, "rule": "blaker", "null": 2}, {"alternative": "less"}]
)
def test_one_exposure_is_a_rate_ratio(options):
    fit = ee.poisson("cases ~ x", {"cases": [4, 9], "years": [30, 20], "x": [0, 1]}, time="years")
    assert values(fit.contrast("x", **options)) == approx(values(ee.rate_ratio(9, 20, 4, 30, **options)), rel=1e-8)


def test_a_pair_of_levels_is_a_change_of_reference():
    other = ee.poisson("cases ~ exposed + C(age, contr.treatment(1))", IHD, time="years")
    pairs = FIT.pairwise("age")
    assert list(pairs) == ["1 v 0", "2 v 0", "2 v 1"] and list(other.effects("age")) == ["0 v 1", "2 v 1"]
    assert values(pairs["2 v 1"]) == approx(values(other[other.coef.index[-1]]), rel=1e-8)
    assert values(FIT.contrast({"C(age)[T.2]": 1, "C(age)[T.1]": -1})) == approx(values(pairs["2 v 1"]))
    assert pairs.to_frame(method="exact").loc["2 v 1", "low"] == pairs["2 v 1"].exact.low


def test_effects_within_a_modifier_are_those_of_each_level_alone():
    effects = ee.poisson("cases ~ exposed * C(age)", IHD, time="years").effects("exposed", within="age")
    assert values(effects["1 v 0, age = 2"]) == approx(values(ee.rate_ratio(14, 667.5, 8, 888.9)), rel=1e-8)
    fit = ee.logistic("y ~ x * g", DATA)
    alone = ee.logistic("y ~ x", DATA[DATA["g"] == "b"])["x"]
    assert fit.effects("x", within="g")["per unit, g = b"].likelihood.low == approx(alone.likelihood.low, rel=1e-9)
    with pytest.raises(ValueError, match=r"depends on x: pass within=\['x'\]"):
        fit.pairwise("g")
    with pytest.raises(ValueError, match="no one effect per unit"):
        ee.logistic("y ~ x + I(x**2)", DATA).effects("x")


@pytest.mark.parametrize("rule", ["central", "minlike", "blaker"])
def test_a_test_of_one_term_is_its_comparison(rule):
    tests, term = FIT.test("exposed", rule=rule), FIT.contrast("exposed", rule=rule)
    assert [getattr(tests, row).pvalue for row in ROWS] == approx([getattr(term, row).pvalue for row in ROWS])


def test_the_joint_wald_test_uses_the_covariance():
    names = ["C(age)[T.1]", "C(age)[T.2]"]
    want = FIT.coef[names] @ np.linalg.solve(FIT.cov.loc[names, names], FIT.coef[names])
    assert FIT.test(names).wald.statistic == FIT.test("age").wald.statistic == approx(want)


def test_unknown_and_ambiguous_terms():
    with pytest.raises(KeyError, match="not a term of this model"):
        FIT["dose"]
    with pytest.raises(ValueError, match="not a term of this model"):
        FIT.test(["dose"])
    with pytest.raises(ValueError, match="has 2 coefficients"):
        FIT["age"]
    with pytest.raises(ValueError, match="write 0.95"):  # noqa: RUF043
        FIT.to_frame(confidence_level=95)


def test_nested_fits():
    smaller = ee.poisson("cases ~ exposed + age", IHD, time="years")
    table = ee.compare_fits(FIT, ee.poisson("cases ~ exposed", IHD, time="years"), smaller)
    assert table["df_model"].tolist() == [2, 3, 4] and table["df"].tolist()[1:] == [1, 1]
    assert table["statistic"].sum() == approx(FIT.test("age").likelihood.statistic)
    excess = [ee.poisson(f"cases ~ {terms}", IHD, time="years", form="excess") for terms in ("age", "age + exposed")]
    assert ee.compare_fits(*excess)["pvalue"].iloc[1] == approx(excess[1]["exposed"].likelihood.pvalue)


@pytest.mark.parametrize(
    ("model", "formula", "data", "options", "message"),
    [
        (ee.logistic, "y ~ x + z", DATA.assign(z=DATA["z"].mask(DATA["t"] == 1)), {}, "same rows"),
        (ee.logistic, "y ~ x + z", DATA[::-1], {}, "same rows"),
        (ee.logistic, "y ~ g + z", DATA, {}, "nested"),
        (ee.logistic, "y ~ x + z", DATA, {"offset": "w"}, "nested"),
        (ee.logistic, "y ~ x + z", DATA, {"form": "excess"}, "nested"),
        (ee.logistic, "y ~ x + z", DATA, {"firth": True}, "Firth"),
        (ee.poisson, "y ~ x + z", DATA, {}, "one model"),
    ],
)
@pytest.mark.filterwarnings("ignore:The fit is on the boundary")
def test_fits_that_cannot_be_compared(model, formula, data, options, message):
    with pytest.raises(ValueError, match=message):
        ee.compare_fits(ee.logistic("y ~ x", DATA), model(formula, data, **options))


def test_predictions():
    fit = ee.logistic("y ~ bs(x, df=4) + g + C(z)", DATA, offset="w")
    assert fit.predict(DATA[5:9]).to_dict() == approx(fit.fitted[5:9].to_dict())
    assert fit.predict(linear=True).to_numpy() == approx(np.log(fit.fitted / (1 - fit.fitted)).to_numpy())
    assert fit.predict(DATA[:2].assign(g=["a", None])).isna().tolist() == [False, True]
    for unseen in ({"g": "d"}, {"z": 2}):
        with pytest.raises(ValueError, match="level"):
            fit.predict(DATA.assign(**unseen))


def test_conditional_fitted_values_keep_each_total():
    fit = ee.conditional_logistic("y ~ x + year", DATA, strata="s")
    assert fit.residuals().groupby(DATA["s"]).sum().abs().max() < 1e-12
    assert fit.residuals() @ DATA["x"] == approx(0, abs=1e-9)
    assert fit.predict({"x": [1], "year": [0]})[0] == approx(fit["x"].wald.estimate)
    assert fit.deviance is fit.pearson is fit.df_residual is None


def test_a_fit_is_immutable_and_picklable():
    fit = ee.logistic("y ~ center(x) + g", DATA)
    low, coef = fit["g[T.b]"].likelihood.low, fit.coef
    coef[:] = 0
    with pytest.raises(AttributeError, match="read-only"):
        fit.loglik = 0
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.coef.all() and repr(copy) == repr(fit) and copy.predict(DATA).equals(fit.predict(DATA))
    assert copy.contrast("g[T.b]").likelihood.low == low


def test_printing_starts_no_enumeration(monkeypatch):
    monkeypatch.setattr(ExactProblem, "solve", lambda *_: pytest.fail("an enumeration was started"))
    with pytest.warns(ee.EpiexactWarning):
        fit = ee.logistic("y ~ `<b>`", {"y": [0, 0, 1, 0, 1, 1], "<b>": [0, 0, 0, 0, 1, 1]})
    assert "saddlepoint mid-p" in repr(fit)
    assert "&lt;b&gt;" in fit._repr_html_() and "`<b>`" not in fit._repr_html_()


def test_a_ratio_out_of_range_is_not_taken_for_separation():
    fit = ee.logistic("y ~ x", DATA.assign(x=DATA["x"] * 1e-6))
    assert "x: finite, but exp(coef) is out of range" in " ".join(repr(fit).split())


def test_the_forest_plot_leaves_out_the_baseline():
    from matplotlib.figure import Figure

    ax = FIT.plot(Figure().subplots())
    assert [label.get_text() for label in ax.get_yticklabels()] == list(FIT)[1:]


def test_conditional_poisson_has_the_deviance_of_stratum_terms():
    data = IHD.assign(w=[1, 2, 3, 1, 2, 1])
    within = ee.conditional_poisson("cases ~ exposed", data, time="years", strata="age", weights="w")
    terms = ee.poisson("cases ~ exposed + C(age)", data, time="years", weights="w")
    for name in ("deviance", "pearson", "df_residual"):
        assert getattr(within, name) == approx(getattr(terms, name))
