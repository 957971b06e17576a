"""Logistic, Poisson and Gaussian regression."""

from typing import Any, Literal

from epiexact.inputs import _checks

from .formula._forms import Form
from .formula._frame import read_frame
from .models._independent import BinomialModel, GaussianModel, PoissonModel
from .models._problem import Description, Problem
from .results._fit import Fit

_BINOMIAL = {
    "logit": Description("Logistic regression", "odds ratio"),
    "cloglog": Description("Complementary log-log regression", "rate ratio"),
}


def logistic(
    formula: str,
    data: Any,
    *,
    total: str | None = None,
    offset: str | None = None,
    weights: str | None = None,
    link: Literal["logit", "cloglog"] = "logit",
    firth: bool = False,
    form: Form = "multiplicative",
) -> Fit:
    """Fit log(p/(1 − p)) = offset + xβ to a risk p.

    Parameters
    ----------
    formula : str
        "response ~ terms", in formulaic's language. The response is a yes/no column, or with ``total`` a count.
    data : DataFrame or dict
        A pandas or polars frame, or a dict of arrays. Rows with a missing value are dropped and counted.
    total : str, optional
        The column of people, of whom the response counts the cases.
    offset : str, optional
        The column of a known term of the linear predictor.
    weights : str, optional
        The column of how many times each row occurs.
    link : {"logit", "cloglog"}
        "cloglog" fits log(−log(1 − p)), whose ratios are rate ratios.
    firth : bool
        Add Firth's penalty, ½·log det(information), which keeps every estimate finite.
    form : {"multiplicative", "additive", "excess"}, PowerRatio or CustomRatio
        How the terms combine to give the odds.

    Returns
    -------
    Fit

    Examples
    --------
    >>> fit = ee.logistic("cases ~ scar + C(age)", ee.datasets.load("bcg"), total="total")
    >>> fit["scar"].wald
    Wald (log): 0.579 (95% limits 0.439 to 0.763), p = 0.00010
    """
    _checks.one_of(link, "link", _BINOMIAL)
    frame = read_frame(formula, data, response="binary", form=form, total=total, offset=offset, weights=weights)
    if frame.total is not None and not frame.total.any():
        raise ValueError(f"total column {total!r} is 0 in every row, so there is no one to fit")
    model = BinomialModel(frame.response, frame.total, frame.weights, link)
    return Fit(Problem(frame, model, _BINOMIAL[link], _checks.flag(firth, "firth")))


def poisson(
    formula: str,
    data: Any,
    *,
    time: str | None = None,
    offset: str | None = None,
    weights: str | None = None,
    firth: bool = False,
    form: Form = "multiplicative",
) -> Fit:
    """Fit log(rate) = offset + xβ to counts whose mean is rate × time.

    Parameters
    ----------
    formula : str
        "cases ~ terms", in formulaic's language.
    data : DataFrame or dict
        A pandas or polars frame, or a dict of arrays. Rows with a missing value are dropped and counted.
    time : str, optional
        The column of person-time, or of expected cases to model standardised ratios. It is not logged.
    offset, weights, firth, form
        As in `logistic`.

    Returns
    -------
    Fit

    Examples
    --------
    >>> fit = ee.poisson("cases ~ exposed + C(age)", ee.datasets.load("ihd"), time="years")
    >>> fit["exposed"].wald
    Wald (log): 2.39 (95% limits 1.30 to 4.36), p = 0.0048
    """
    frame = read_frame(formula, data, response="count", form=form, time=time, offset=offset, weights=weights)
    if frame.time is not None:
        frame.refuse((frame.time == 0) & (frame.response > 0), "time", "be positive where there are cases")
        if not frame.time.any():
            raise ValueError(f"time column {time!r} is 0 in every row, so there is no follow-up to fit")
    model = PoissonModel(frame.response, frame.time, frame.weights)
    return Fit(Problem(frame, model, Description("Poisson regression", "rate ratio"), _checks.flag(firth, "firth")))


def gaussian(formula: str, data: Any, *, offset: str | None = None, weights: str | None = None) -> Fit:
    """Fit mean = offset + xβ by least squares, with t intervals and F tests.

    Parameters
    ----------
    formula : str
        "response ~ terms", in formulaic's language.
    data : DataFrame or dict
        A pandas or polars frame, or a dict of arrays. Rows with a missing value are dropped and counted.
    offset, weights
        As in `logistic`. Weights are frequencies, so they add to the degrees of freedom.

    Returns
    -------
    Fit
        Its Comparisons are of differences, and their ``exact`` row is the t interval.

    Examples
    --------
    >>> fit = ee.gaussian("y ~ x", {"x": [0, 0, 0, 1, 1, 1], "y": [1, 2, 3, 4, 6, 8]})
    >>> fit["x"].exact
    exact (t): 4.00 (95% limits 0.416 to 7.58), p = 0.036
    """
    frame = read_frame(formula, data, response="number", offset=offset, weights=weights)
    model = GaussianModel(frame.response, frame.weights)
    return Fit(Problem(frame, model, Description("Gaussian regression", "mean difference")))
