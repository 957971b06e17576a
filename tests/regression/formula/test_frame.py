"""Formulas, data as people keep them, and bad input."""

import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from oracles.regression import assert_same_fit, cohort

import epiexact as ee

DATA = cohort()
PLAIN = ee.logistic("y ~ x + z", DATA)
WORDS = DATA.assign(y=np.where(DATA["y"], "Case", " control"), z=np.where(DATA["z"], "YES ", "no"))


def square(values):
    return values * values


@pytest.mark.parametrize(
    ("formula", "data"),
    [
        ("y ~ x + z", DATA.to_dict("list")),
        ("y ~ x + z", pl.DataFrame(WORDS.to_dict("list"))),
        ("y ~ x + z", WORDS),
        ("y ~ x + z", WORDS.astype({"y": "category", "z": "string"})),
        ("y ~ x + z", DATA.astype({"y": "boolean", "x": "Float64", "z": "Int8"})),
        ("y ~ x + z", DATA.astype({"x": object, "z": bool}).set_index("g")),
        ("y ~ I(x) + C(z)", DATA),
        ("y ~ .", DATA[["x", "y", "z"]]),
        ("y == 2 ~ x + z", DATA.assign(y=DATA["y"] + 1)),
        ("is ill ~ body mass + `z`", DATA.rename(columns={"y": "is ill", "x": "body mass"})),
        ("y ~ I(`body mass`) + Q('z')", DATA.rename(columns={"x": "body mass"})),
        ("y ~ I(body.mass) + C(`class`)", DATA.rename(columns={"x": "body.mass", "z": "class"})),
        ("y ~ I(\xb5g) + C(C)", DATA.rename(columns={"x": "\xb5g", "z": "C"})),
        (
            "`age>=50` == 1 ~ I(`a b`) + I(`a b c` >= 1)",
            DATA.rename(columns={"y": "age>=50", "x": "a b", "z": "a b c"}),
        ),
    ],
)
def test_every_spelling_gives_the_same_fit(formula, data):
    assert_same_fit(ee.logistic(formula, data), PLAIN)


def test_a_yes_no_exposure_keeps_its_name_and_shows_its_direction():
    fit = ee.logistic("y ~ x + z", WORDS)
    assert list(fit) == ["Intercept", "x", "z"] and "z: YES v no." in repr(fit)
    assert fit.predict({"x": [0], "z": ["Y"]})[0] == pytest.approx(PLAIN.predict({"x": [0], "z": [1]})[0])


def test_formulas_see_the_callers_functions_and_do_not_overflow():
    narrow = DATA.assign(t=DATA["t"].astype("int8"))
    assert_same_fit(ee.logistic("y ~ square(t)", narrow), ee.logistic("y ~ u", DATA.assign(u=DATA["t"] ** 2)))


def test_incomplete_rows_are_dropped_and_counted():
    gaps = DATA.assign(x=DATA["x"].mask(DATA["g"] == "a"), s=DATA["s"].mask(DATA["s"] == 3), unused=np.nan)
    fit = ee.conditional_logistic("y ~ x + g", gaps, strata="s")
    complete = gaps.dropna(subset=["x", "s"])
    assert_same_fit(fit, ee.conditional_logistic("y ~ x + g", complete, strata="s"))
    assert list(fit) == ["x", "g[T.c]"] and fit.fitted.index.equals(complete.index)
    assert (fit.rows_used, fit.rows_dropped) == (len(complete), len(DATA) - len(complete))
    assert fit.uninformative_strata == (complete.groupby("s")["y"].nunique() == 1).sum() > 0
    assert f"({fit.uninformative_strata} uninformative). {fit.rows_dropped} rows dropped for missing" in repr(fit)


def test_rows_of_weight_zero_leave_no_level_behind():
    fit = ee.logistic("y ~ g", DATA.assign(w=(DATA["g"] != "a") * 1), weights="w")
    assert list(fit) == ["Intercept", "g[T.c]"] and "weight of 0" in repr(fit)


def test_strata_may_be_several_columns():
    joined = DATA.assign(both=DATA["g"] + DATA["z"].astype(str))
    assert_same_fit(*(ee.conditional_logistic("y ~ x", joined, strata=strata) for strata in (["g", "z"], "both")))


def test_a_categorical_sets_the_reference():
    fit = ee.logistic("y ~ g", DATA.assign(g=pd.Categorical(DATA["g"], list("dcba"))))
    assert list(fit) == ["Intercept", "g[T.b]", "g[T.a]"]


def test_text_in_c_is_a_factor_whatever_it_looks_like():
    fit = ee.logistic("y ~ C(w)", DATA.assign(w=DATA["w"].map({1: "1", 2: "2", 3: "3+"})))
    assert_same_fit(fit, ee.logistic("y ~ C(w)", DATA))


def test_an_identifier_as_a_factor_is_refused_before_it_is_built():
    with pytest.raises(ee.UnavailableError, match="50,000 levels"):
        ee.logistic("y ~ C(person)", {"y": np.arange(50_000) % 2, "person": np.arange(50_000)})


def test_a_factor_with_one_level_is_named():
    with pytest.warns(ee.EpiexactWarning, match="g: no coefficient"):
        ee.logistic("y ~ g + x", DATA.assign(g="a"))


def test_the_fit_owns_its_data():
    data = {name: DATA[name].to_numpy(dtype=float, copy=True) for name in "yxz"}
    fit = ee.logistic("y ~ x + z", data)
    assert all((data[name] == DATA[name]).all() for name in data)
    for values in data.values():
        values[:] = 0
    assert fit["x"].likelihood.low == PLAIN["x"].likelihood.low
    assert fit.effects("z")["1 v 0"].wald.low == PLAIN["z"].wald.low


@pytest.mark.parametrize(
    ("formula", "changes", "options", "message"),
    [
        ("y x", {}, {}, "response ~ terms"),
        ("Surv(t, y) ~ x", {}, {}, "time= and entry="),
        ("y ~ x + strata(s)", {}, {}, "strata="),
        ("y ~ x / 10", {}, {}, r"Arithmetic goes inside I\(\)"),
        ("y ~ (x > 1)", {}, {}, r"comparison goes inside I\(\)"),
        ("y ~ I(z == 1 & w == 2)", {}, {}, "write brackets"),
        ("y ~ np.log(x", {}, {}, "bracket is not closed"),
        ("y ~ C(g, Treatment('e'))", {}, {}, "'e', is not one of the levels"),
        ("y ~ I(x.mean())", {}, {}, "one value a row"),
        ("y ~ I(x - DATA.x)", {}, {}, "outside the data"),
        ("y ~ pd.cut(x, [90, 99])", {}, {}, "no complete rows"),
        ("y ~ ns(x, knots=[99])", {}, {}, "strictly inside"),
        ("y ~ x", {"y": DATA["y"] + 1}, {}, "y == 1 or y == 2"),
        ("y ~ x +", {}, {}, "cannot evaluate"),
        ("y ~ x | z", {}, {}, "one list of terms"),
        ("y ~ yaer", {}, {}, "'yaer', which is not a column.*'year'"),
        ("y ~ np.log(dose)", {}, {}, "dose"),
        ("y ~ np.log(z)", {}, {}, r"np.log\(z\) must be finite; in row \d+ it is -inf"),
        ("w ~ x", {}, {}, r"w must be an event indicator.*in row \d+"),
        ("y ~ x", {"x": np.nan}, {}, "no complete rows.*x in 120"),
        ("y ~ x", {"x": ["?", *DATA["x"][1:]]}, {}, r"x\[0\] is '\?'"),
        ("y ~ x", {"x": pd.Timestamp("2020-01-01")}, {}, "x must be numeric"),
        ("t ~ x", {}, {"total": "w"}, "t must not exceed the total, 'w'"),
        ("y ~ x", {"w": 0.5}, {"weights": "w"}, "weights column 'w' must be a whole number"),
        ("y ~ x", {"w": -1}, {"total": "w"}, "total column 'w' must not be negative"),
        ("y ~ x", {"w": 1e14}, {"total": "w"}, "largest count"),
        ("y ~ x", {"w": np.inf}, {"offset": "w"}, "offset column 'w' must be finite"),
        ("y ~ x", {}, {"offset": DATA["x"]}, "offset must be the name of a column"),
        ("y ~ x", {}, {"link": "probit"}, "link must be one of"),
        ("y ~ x", {}, {"firth": "no"}, "firth must be True or False"),
    ],
)
def test_bad_input_is_named(formula, changes, options, message):
    with pytest.raises(ValueError, match=message):
        ee.logistic(formula, DATA.assign(**changes), **options)


def test_series_in_different_orders_are_not_paired():
    with pytest.raises(ValueError, match="order"):
        ee.logistic("y ~ x", {"y": DATA["y"], "x": DATA["x"][::-1]})


def test_an_error_gives_the_users_own_row():
    data = pd.DataFrame({"cases": [np.nan, 1, 2], "years": [1, 1, 0]}, index=["a", "b", "c"])
    with pytest.raises(ValueError, match=r"'years' must be positive where there are cases; in row 2 \(index 'c'\)"):
        ee.poisson("cases ~ 1", data, time="years")


def test_plain_columns_load_no_formula_machinery():
    script = (
        "import sys, epiexact as ee; ee.poisson('y ~ x', {'y': [1, 2], 'x': [0, 1]}).loglik;"
        "sys.exit('formulaic' in sys.modules or 'pandas' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_a_yes_no_column_without_its_margin_is_a_factor():
    data = DATA.assign(z=np.where(DATA["z"], "Yes", "No"))
    levels, usual = ee.logistic("y ~ 0 + z", data), ee.logistic("y ~ z", data)
    assert levels.loglik == pytest.approx(usual.loglik) and "baseline odds" in repr(levels)
    assert levels["z[No]"].null is None and levels.pairwise("z")["Yes v No"].null == 1
    assert ee.logistic("y ~ z:x", data).loglik == pytest.approx(ee.logistic("y ~ x + z:x", data).loglik)
    with pytest.raises(KeyError, match="use 'z'"):
        usual["z[T.Yes]"]


@pytest.mark.parametrize("term", ["I(z^2)", "z^2", "I((z + 1)^2)"])
def test_a_caret_is_not_taken_for_a_power(term):
    with pytest.raises(ValueError, match="for a power"):
        ee.logistic(f"y ~ {term}", DATA)


def test_powers_of_integers_do_not_overflow():
    fit = ee.gaussian("y ~ 0 + I(x**3)", {"x": [10**7, 2 * 10**7, 3 * 10**7], "y": [1, 8, 27]})
    assert fit.predict({"x": [4 * 10**7]})[0] == pytest.approx(64)


@pytest.mark.parametrize("name", ["a` + I(x * z) + `x", "a\\"])
def test_a_dot_never_reads_a_column_name_as_formula(name):
    fit = ee.logistic("y ~ .", DATA[["y", "x", "z"]].assign(**{name: DATA["w"]}))
    assert list(fit) == ["Intercept", "x", "z", name]


def test_a_reference_of_one_is_pointed_out():
    fit = ee.logistic("y ~ x + z", DATA.assign(z=pd.Categorical(DATA["z"].astype(int), categories=[1, 0])))
    assert fit.coef["z[T.0]"] == pytest.approx(-PLAIN.coef["z"]) and "z: 0 v 1" in repr(fit)
