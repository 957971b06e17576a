"""Regression on risk sets: Cox's, for a whole cohort or a case-cohort sample, and Fine and Gray's."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from epiexact._base.types import Floats, Integers
from epiexact.inputs import _checks
from epiexact.inputs._times import TimeRanks, time_ranks

from ._arguments import VarianceKind, check_people, chosen_variance, given
from .formula._forms import Form
from .formula._frame import Frame, read_frame
from .models._cox import TIES, Cox
from .models._problem import Description, Problem
from .models.hazards._clock import ClockCox
from .models.hazards._weighted import Censoring, WeightedCox
from .results._variance import Units, Variance
from .results.hazards._cox_fit import CoxFit

_TIE_NOTES = {
    "exact": "Tied failures are treated exactly, as in discrete time.",
    "marginal": "Tied failures are summed over all their possible orders.",
    "efron": "Tied failures are treated by Efron's approximation.",
    "breslow": "Tied failures are treated by Breslow's approximation, which biases ratios towards 1.",
}
# Where this share of a risk set fails together, a log odds ratio exceeds the log hazard ratio by about half as much.
_HEAVY_TIES = 0.05


def _checked_ranks(frame: Frame) -> TimeRanks:
    assert frame.time is not None
    ranks = time_ranks(frame.time, frame.entry)
    if frame.entry is not None:
        entry = f"the entry time, {frame.columns['entry']!r}"
        frame.refuse(ranks.exit < ranks.entry, "time", f"not be before {entry}")
        after = f"be after {entry}, for an event (to count one on the day of entry, add a day to its time)"
        frame.refuse((ranks.exit == ranks.entry) & (frame.response > 0), "time", after)
    return ranks


def _notes(frame: Frame, model: Cox | WeightedCox) -> list[str]:
    """Refuse a model with nothing to compare, and return what the print says of its ties and times."""
    if not model.is_informative:
        why = (
            "nobody else is at risk and survives at any failure time" if frame.response.any() else "there are no events"
        )
        raise ValueError(f"there is no informative risk set: {why}")
    notes, sets = [_TIE_NOTES[model.ties]] * model.has_ties, model.sets
    if model.has_ties and model.ties == "exact":
        at_risk = np.cumsum(
            np.bincount(sets.first, sets.size) - np.bincount(sets.last + 1, sets.size, len(sets.cases) + 1)[:-1]
        )
        if np.average((sets.cases - 1) / at_risk, weights=sets.cases) >= _HEAVY_TIES:
            notes[0] += (
                " Ties are heavy, so each ratio is an odds ratio of failing at one time, which is further from 1 than "
                'the hazard ratio of continuous time; for times that were rounded, use ties="marginal".'
            )
    if empty := np.count_nonzero(model.ranks.exit == model.ranks.entry):
        notes.append(f"Records that end as they begin, and so are never at risk: {empty:,}.")
    if frame.dated:
        origin = frame.columns.get("origin")
        notes.append("Time is the calendar year." if origin is None else f"Time is in years since {origin}.")
    return notes


def _plain_model(frame: Frame, ties: str) -> Cox:
    check_people(frame.weights)
    return Cox(frame.response > 0, _checked_ranks(frame), frame.strata, frame.weights, ties)


def cox(
    formula: str,
    data: Any,
    *,
    time: str,
    entry: str | None = None,
    strata: str | list[str] | None = None,
    ties: Literal["exact", "marginal", "efron", "breslow"] = "exact",
    offset: str | None = None,
    weights: str | None = None,
    firth: bool = False,
    form: Form = "multiplicative",
    origin: Any = None,
    clock: str | None = None,
    variance: VarianceKind = "model",
    cluster: str | list[str] | None = None,
    sampling_weights: str | None = None,
) -> CoxFit:
    """Fit Cox's proportional hazards model, rate(t) = baseline(t)·exp(η) with η = offset + xβ.

    Each failure contributes its share of Σ exp(η) over the records at risk, those with entry < t ≤ time.

    Parameters
    ----------
    formula : str
        "event ~ terms", in formulaic's language. The response says whether the record ends in a failure.
    data : DataFrame or dict
        A pandas or polars frame, or a dict of arrays, in any order. Rows with a missing value are dropped and counted.
    time : str
        The column of exit times, numbers or dates. Times that differ only by floating-point rounding are tied.
    entry : str, optional
        The column of entry times, for late entry or for records over which a changing covariate is constant.
    strata : str or list of str, optional
        The column, or columns, whose labels define groups with baselines of their own.
    ties : {"exact", "marginal", "efron", "breslow"}
        "exact" is the discrete likelihood, whose ratios are odds ratios if ties are heavy. "marginal" sums over every
        order of the tied failures, and is exact for times that were rounded. The other two approximate it.
    offset, weights, firth, form
        As in `conditional_logistic`. A record of weight 3 is three people, whose failures are tied.
    origin : str or date, optional
        The column of times from which time runs, such as dates of birth or of recruitment. Dates give years of
        365.25 days. With dates and no origin, time is the calendar year.
    clock : str, optional
        A new name, such as "now", by which the formula may use the time of each risk set.
    variance, cluster, sampling_weights
        As in `logistic`, without "quasi". Name the person as the cluster if they have several records. Weighted
        failures have no exact likelihood, so with sampling weights ties are Efron's unless "breslow" is chosen.

    Returns
    -------
    CoxFit

    Examples
    --------
    >>> fit = ee.cox("relapse ~ treated", ee.datasets.load("relapse"), time="days")
    >>> print(round(fit.coef["treated"], 4), round(fit.se["treated"], 4))
    -0.9036 0.6909
    """
    _checks.one_of(ties, "ties", TIES)
    columns = {"time": given(time, "time"), "entry": entry, "origin": origin, "strata": strata, "offset": offset}
    columns |= {"weights": weights, "cluster": cluster, "sampling_weights": sampling_weights}
    frame = read_frame(formula, data, response="binary", conditional=True, form=form, clock=clock, **columns)
    model: Cox | WeightedCox
    if sampling_weights is None or frame.row_weights is None:
        model = _plain_model(frame, ties)
    else:
        model = WeightedCox(_plain_model(frame, "breslow" if ties == "breslow" else "efron"), frame.row_weights)
    notes = _notes(frame, model)
    if model.has_ties and model.ties != ties:
        notes[0] += f" Sampling weights leave no {ties} likelihood."
    if clock is not None:
        if clock not in frame.variables:
            raise ValueError(f'clock is {clock!r}, but the formula does not use it; add a term such as "x:{clock}"')
        if form != "multiplicative":
            raise ValueError("clock needs form='multiplicative'")
    description = Description("Cox regression", "hazard ratio", tuple(notes))
    problem = Problem(
        frame, model if clock is None else ClockCox(frame, model), description, _checks.flag(firth, "firth")
    )
    return CoxFit(problem, chosen_variance(problem, variance))


def _cohort_sizes(frame: Frame, cohort_size: Any) -> tuple[Integers, Floats, list[str]]:
    """Return the group within which each record was sampled, with the groups' sizes and how to name them."""
    if not (isinstance(cohort_size, Mapping) or hasattr(cohort_size, "iloc")):
        size = _checks.counts(cohort_size, "cohort_size")
        if size.ndim:
            raise ValueError("cohort_size must be one number, or a dict that gives one for each stratum")
        return np.zeros(frame.size, dtype=np.int64), size[None], ["cohort_size"]
    if frame.strata is None:
        raise ValueError("cohort_size can give a size for each stratum only with strata=")
    sizes, labels = dict(cohort_size.items()), list(frame.strata_labels)
    if missing := [label for label in labels if label not in sizes]:
        raise ValueError(f"cohort_size gives no size for the stratum {_checks.shown(missing[0])}")
    names = [f"cohort_size[{_checks.shown(label)}]" for label in labels]
    return (
        frame.strata,
        np.array([_checks.counts(sizes[label], name) for label, name in zip(labels, names, strict=True)]),
        names,
    )


def _case_cohort_sample(formula: str, data: Any, cohort_size: Any, **columns: Any) -> Frame:
    """Read the cases and the subcohort. Anyone else suggests a miscoded column, except in a whole cohort."""
    frame = read_frame(formula, data, response="binary", conditional=True, **columns)
    assert frame.subcohort is not None
    others = (frame.response == 0) & ~frame.subcohort
    if others.any() and frame.size + frame.incomplete == _cohort_sizes(frame, cohort_size)[1].sum():
        unsampled = np.flatnonzero(others) if frame.rows is None else frame.rows[others]
        return read_frame(formula, data, response="binary", conditional=True, unsampled=unsampled, **columns)
    frame.refuse(others, "subcohort", "be true of every non-case, unless data has a row for each of cohort_size")
    return frame


def case_cohort(
    formula: str,
    data: Any,
    *,
    time: str,
    subcohort: str,
    cohort_size: int | Mapping[Any, int],
    entry: str | None = None,
    strata: str | list[str] | None = None,
    origin: Any = None,
) -> CoxFit:
    """Fit Cox's model to all of a cohort's cases and a random subcohort, by Lin and Ying's method.

    Cases count once in every risk set that they were in. Each non-case of the subcohort stands for 1/f people, where
    f is the share of the cohort's non-cases that was sampled. The variance is the model's plus (1 − f) times the sum
    of squares of those non-cases' dfbeta residuals about their mean. Ties are Efron's.

    Parameters
    ----------
    formula, time, entry, strata, origin
        As in `cox`.
    data : DataFrame or dict
        One row for each case and each member of the subcohort; or for everyone in the cohort, and the rest are dropped.
    subcohort : str
        The yes/no column that marks the subcohort, with any of its members who became cases.
    cohort_size : int or dict
        The number of people in the whole cohort; or in each of ``strata``, if they were sampled separately.

    Returns
    -------
    CoxFit
        Wald's is the only row of its Comparisons.

    Examples
    --------
    >>> trial = ee.datasets.load("relapse")
    >>> trial["sampled"] = trial.index % 2 == 0
    >>> sample = trial[trial.sampled | (trial.relapse == 1)]
    >>> fit = ee.case_cohort("relapse ~ treated", sample, time="days", subcohort="sampled", cohort_size=len(trial))
    >>> print(round(fit.coef["treated"], 3), round(fit.se["treated"], 3))
    -0.842 0.807
    """
    columns = {"time": given(time, "time"), "entry": entry, "origin": origin, "strata": strata}
    frame = _case_cohort_sample(formula, data, cohort_size, subcohort=given(subcohort, "subcohort"), **columns)
    members = frame.subcohort
    assert members is not None
    spared, (groups, sizes, names) = frame.response == 0, _cohort_sizes(frame, cohort_size)
    sampled, cases = (np.bincount(groups, rows) for rows in (spared, ~spared))
    for name, size, controls, people in zip(names, sizes, sampled, sampled + cases, strict=True):
        if size < people:
            raise ValueError(f"{name} is {size:,.0f}, but the cases and the subcohort are already {people:,.0f} people")
        if not controls and size > people:
            raise ValueError(f"the subcohort has no non-case to stand for the other {size - people:,.0f} of {name}")
    share = np.maximum(sampled, 1) / np.maximum(sizes - cases, 1)
    frame = replace(frame, offset=-np.log(share)[groups] * spared)
    # The second units, which are the groups' non-cases, take off the part of the sum of squares that is their mean's.
    scales = np.append(0.0, (share - 1) / np.maximum(sampled, 1))
    means = (groups + 1) * spared
    units = Units(None, (1 - share)[groups] * spared), Units(means, scales[: means.max() + 1])
    note = (
        f"A subcohort of {members.sum():,} from a cohort of {sizes.sum():,.0f}: Lin and Ying's estimates and variance."
    )
    model = _plain_model(frame, "efron")
    description = Description("Case-cohort Cox regression", "hazard ratio", tuple(_notes(frame, model)))
    return CoxFit(Problem(frame, model, description), Variance("case-cohort", units, note))


def fine_gray(
    formula: str,
    data: Any,
    *,
    time: str,
    cause: Any,
    censored: Any = 0,
    origin: Any = None,
    strata: str | list[str] | None = None,
    ties: Literal["breslow", "efron"] = "breslow",
    weights: str | None = None,
    cluster: str | list[str] | None = None,
    sampling_weights: str | None = None,
) -> CoxFit:
    """Fit Fine and Gray's model for the risk of one cause when others compete: −log(1 − risk(t)) = baseline(t)·exp(xβ).

    Whoever fails from another cause at time s stays in later risk sets, at a weight of G(t)/G(s), where G is the
    Kaplan-Meier chance of being uncensored. The variance is robust, and allows for the estimation of G.

    Parameters
    ----------
    formula : str
        "ending ~ terms". The response says how each record ends: a number or a word for each cause, and for censoring.
    data, time, origin, weights, cluster, sampling_weights
        As in `cox`, with one record for each person, all followed from time 0.
    cause, censored
        As in `cumulative_incidence`.
    strata : str or list of str, optional
        The column, or columns, whose labels define groups with a baseline, and a G, of their own.
    ties : {"breslow", "efron"}
        Breslow's is the published method; Efron's is less biased by heavy ties.

    Returns
    -------
    CoxFit
        Of subdistribution hazard ratios. Its ``survival`` gives adjusted curves of cumulative incidence.

    Examples
    --------
    >>> data = {"years": [1, 2, 3, 4, 5, 6, 7, 8], "ending": [1, 2, 1, 0, 1, 2, 1, 0], "x": [1, 0, 1, 1, 0, 1, 0, 0]}
    >>> fit = ee.fine_gray("ending ~ x", data, time="years", cause=1)
    >>> print(round(fit.coef["x"], 3), round(fit.se["x"], 3))
    0.663 0.902
    """
    _checks.one_of(ties, "ties", ("breslow", "efron"))
    columns = {"time": given(time, "time"), "origin": origin, "strata": strata, "weights": weights}
    columns |= {"cluster": cluster, "sampling_weights": sampling_weights}
    frame = read_frame(formula, data, response="binary", conditional=True, causes=(cause, censored), **columns)
    assert frame.competing is not None
    plain, size = _plain_model(frame, ties), np.ones(frame.size) if frame.row_weights is None else frame.row_weights
    model = WeightedCox(plain, size, Censoring(plain.failed, frame.competing, plain.ranks.exit, plain.strata, size))
    events = f"Cause {_checks.shown(cause)}, with {plain.weights @ frame.competing:,.0f} competing events."
    description = Description("Fine-Gray regression", "subdistribution hazard ratio", (events, *_notes(frame, model)))
    problem = Problem(frame, model, description)
    return CoxFit(problem, chosen_variance(problem, "robust"))
