"""One study, kept in every way, through every entry point that takes people's records."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import epiexact as ee

_RANDOM = np.random.default_rng(0)
STUDY = pd.DataFrame(
    {
        "matched set": np.repeat(np.arange(20), 4),
        "is ill": np.tile([1, 0, 0, 0], 20),
        "ever smoked": _RANDOM.integers(0, 2, 80),
        "age band": _RANDOM.integers(0, 4, 80),
        "day out": _RANDOM.integers(1, 30, 80),
        "day in": 0,
    }
)
SET, ILL, SMOKED, AGE, OUT, IN = STUDY.columns
FORMULA = "`is ill` ~ `age band` + `ever smoked`"


def words(yes, no, dtype=object):
    return lambda values: values.map({1: yes, 0: no}).astype(dtype)


CODINGS = {
    "bool": words(True, False, bool),
    "nullable bool": words(True, False, "boolean"),
    "nullable int": words(1, 0, "Int8"),
    "unsigned": words(1, 0, "uint8"),
    "padded": words("Yes ", " no"),
    "case": words("CASE", "Control", "string"),
    "categorical": words("Y", "N", pd.CategoricalDtype(["Y", "N", "unused"])),
    "inconsistent": lambda values: values.map({1: "yes", 0: "no"}).where(values.index % 3 > 0, values.astype(str)),
}
FRAMES = {
    "pandas": lambda data: data.set_axis([f"P{row}" for row in range(len(data))]),
    "dict": lambda data: data.to_dict("list"),
    "polars": lambda data: pl.DataFrame(data.to_dict("list")),
}
ANALYSES = {
    "logistic": lambda d: ee.logistic(FORMULA, d).coef,
    "conditional_logistic": lambda d: ee.conditional_logistic(FORMULA, d, strata=SET).coef,
    "poisson": lambda d: ee.poisson(FORMULA, d, time=OUT).coef,
    "conditional_poisson": lambda d: ee.conditional_poisson(FORMULA, d, strata=SET, time=OUT).coef,
    "cox": lambda d: ee.cox(FORMULA, d, time=OUT, entry=IN).coef,
    "gaussian": lambda d: ee.gaussian("`day out` ~ `ever smoked`", d).predict(d),
    "matched_sets": lambda d: ee.matched_sets(d[ILL], d[SMOKED], d[SET]).exact.low,
    "log_rank": lambda d: ee.log_rank(d[OUT], d[ILL], d[SMOKED]).score.low,
    "kaplan_meier": lambda d: ee.kaplan_meier(d[OUT], d[ILL]).estimate,
    "person_time": lambda d: ee.person_time(d, entry=IN, exit=OUT, event=ILL, by=AGE)[ILL],
    "nested_case_control": lambda d: ee.nested_case_control(d, exit=OUT, event=ILL, controls=1, seed=1)[OUT],
}
TABLES = {
    "odds_ratio": lambda d: ee.odds_ratio(pd.crosstab(d[SMOKED], d[ILL], margins=True)).exact.low,
    "fisher_exact": lambda d: ee.fisher_exact(pd.crosstab(d[SMOKED], d[ILL]), alternative="less"),
    "strata in rows": lambda d: ee.stratified_odds_ratio(pd.crosstab([d[AGE], d[SMOKED]], d[ILL])).exact.low,
    "strata in a list": lambda d: (
        ee.stratified_odds_ratio([pd.crosstab(part[SMOKED], part[ILL]) for _, part in d.groupby(AGE)]).exact.low
    ),
}


def recoded(coding):
    return STUDY.assign(**{name: CODINGS[coding](STUDY[name]) for name in (ILL, SMOKED)})


@pytest.mark.parametrize("name", ANALYSES)
def test_every_coding_and_frame_gives_the_same_answer(name):
    expected = np.asarray(ANALYSES[name](STUDY))
    for coding in CODINGS:
        for kind, frame in FRAMES.items():
            assert np.asarray(ANALYSES[name](frame(recoded(coding)))) == pytest.approx(expected), (coding, kind)


@pytest.mark.parametrize("name", TABLES)
def test_a_crosstab_in_any_coding_is_the_plain_table(name):
    smoked, ill = STUDY[SMOKED].to_numpy(), STUDY[ILL].to_numpy()
    plain = np.zeros((4, 2, 2))
    np.add.at(plain, (STUDY[AGE], 1 - smoked, 1 - ill), 1)
    expected = {
        "odds_ratio": ee.odds_ratio(plain.sum(axis=0)).exact.low,
        "fisher_exact": ee.fisher_exact(plain.sum(axis=0), alternative="less"),
    }.get(name, ee.stratified_odds_ratio(plain).exact.low)
    for coding in CODINGS:
        # Yes sorts last, so a Case that sorts first would turn the ratio over if order were trusted.
        data = recoded(coding).assign(**{SMOKED: CODINGS["padded"](STUDY[SMOKED])})
        assert TABLES[name](data) == pytest.approx(expected), coding


@pytest.mark.parametrize("name", sorted(ANALYSES.keys() - {"gaussian"}))
def test_one_and_two_is_refused_as_a_yes_or_no(name):
    data = STUDY.assign(**{ILL: STUDY[ILL] + 1})
    if "poisson" in name:  # Counts may well be 1 and 2.
        assert np.isfinite(ANALYSES[name](data)).all()
        return
    with pytest.raises(ValueError, match="=="):
        ANALYSES[name](data)


@pytest.mark.parametrize("name", ["logistic", "conditional_logistic", "poisson", "conditional_poisson", "cox"])
def test_a_stray_word_is_named_and_not_made_a_factor(name):
    with pytest.raises(ValueError, match=r"age band.*'two'"):
        ANALYSES[name](STUDY.assign(**{AGE: STUDY[AGE].astype(str).mask(STUDY.index == 7, "two")}))


def test_the_callers_data_are_not_changed():
    data = recoded("padded")
    before = pickle.dumps(data.to_dict()), data.dtypes.tolist()
    for analysis in (ANALYSES | TABLES).values():
        analysis(data)
    assert (pickle.dumps(data.to_dict()), data.dtypes.tolist()) == before


def test_notebook_tables_escape_labels():
    tag = "<i>&"
    data = STUDY.assign(group=STUDY[AGE].map(f"{tag}{{}}".format), **{tag: STUDY[SMOKED]})
    fit = ee.logistic(f"`is ill` ~ `{tag}` + group", data)
    results = [
        fit,
        fit[tag],
        fit.test(tag),
        fit.pairwise("group"),
        ee.odds_ratio(pd.crosstab(data[tag], data[ILL])),
        ee.kaplan_meier(data[OUT], data[ILL], group=data["group"]),
    ]
    for result in results:
        assert tag in str(result)
        assert "<i>" not in result._repr_html_()
        assert "&lt;i&gt;&amp;" in result._repr_html_()


@pytest.mark.parametrize(
    "analysis",
    [
        lambda a, b: ee.proportion(a, b),
        lambda a, b: ee.rate(a, b),
        lambda a, b: ee.smr(a, b),
        lambda a, b: ee.rate_ratio(a, b, a, b),
        lambda a, b: ee.risk_ratio(a, b, a, b),
        lambda a, b: ee.rate_difference(a, b, a, b),
        lambda a, b: ee.stratified_rate_ratio(a, b, a, b),
        lambda a, b: ee.odds_trend(a, b, [0, 1, 2]),
        lambda a, b: ee.standardized_rate(a, b, [1, 1, 1]),
        lambda a, b: ee.matched_sets(a, a, b),
        lambda a, b: ee.kaplan_meier(b, a),
        lambda a, b: ee.log_rank(b, a, a),
        lambda a, b: ee.poisson("a ~ 1", {"a": a, "b": b}, time="b"),
    ],
)
def test_series_in_different_orders_are_never_paired_by_position(analysis):
    with pytest.raises(ValueError, match="different orders"):
        analysis(pd.Series({"x": 1, "y": 0, "z": 1}), pd.Series({"z": 30, "y": 20, "x": 10}))
