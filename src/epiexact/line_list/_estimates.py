"""One exposure's estimates and tests, in one set of columns."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from epiexact import designs
from epiexact._base.errors import UnavailableError
from epiexact._base.frozen import behind
from epiexact._base.types import Floats, Integers
from epiexact.inference import Comparison, Tests
from epiexact.regression.results.paper._reporting import (
    LIMITS,
    NEAREST_TEST,
    TESTS,
    first_test,
    fit_remarks,
    how_estimated,
    row_remarks,
    ties_sentence,
)

from ._exposures import Exposure
from ._models import Model, fitted
from ._sample import Sample

METHODS = ("best", *LIMITS)
_NO_INFORMATION = "Not estimable: these data hold no information on this comparison."


class Request(NamedTuple):
    method: str
    confidence_level: float


class Answer(NamedTuple):
    """An estimate or a test. ``how`` completes "It was found by"."""

    values: tuple[float, float, float] = (math.nan, math.nan, math.nan)
    pvalue: float = math.nan
    method: str = "none"
    how: str = ""
    remarks: tuple[str, ...] = ()
    ties: str = ""  # How a Cox model dealt with any.
    refusal: str | None = None  # Why the method that was asked for gave nothing.


class Answers(NamedTuple):
    """An answer for each level, or one for a measurement; and a factor's tests, by the names of their columns."""

    levels: list[Answer]
    tests: dict[str, Answer]


def _guarded(compute: Callable[..., Answer], *arguments: Any) -> Answer:
    try:
        return compute(*arguments)
    except ValueError as error:
        return _refused(error)


def _refused(error: ValueError) -> Answer:
    if isinstance(error, _NoInformation):
        return Answer(remarks=(f"Not estimable: {error}.",))
    reason = str(error).rstrip(".")
    return Answer(remarks=(f"Not computed: {reason}.",), refusal=reason)


class _NoInformation(ValueError):
    """The data, and not the method, leave a cell empty."""


def _require_contrast(sample: Sample) -> None:
    if not len(sample.cases) or np.ptp(sample.exposure) == 0:
        raise _NoInformation("there is nobody to compare with")
    if sample.groups is not None:
        last = np.empty(sample.groups.max() + 1)
        last[sample.groups] = sample.exposure
        if (last[sample.groups] == sample.exposure).all():
            raise _NoInformation(f"the exposure does not vary within {sample.within}")


def _require_information(sample: Sample) -> None:
    _require_contrast(sample)
    if not sample.cases.any():
        raise _NoInformation("there are no cases in the groups compared")
    if sample.measure not in ("rate_ratio", "hazard_ratio") and (sample.cases == sample.size).all():
        raise _NoInformation("everyone in the groups compared is a case")


def _read(comparison: Comparison, method: str, how: Callable[[str], str], remarks: Sequence[str] = ()) -> Answer:
    if method != "best" and method not in behind(comparison).rows:
        raise UnavailableError(f"this analysis has no method {method!r}")
    row = comparison.best if method == "best" else getattr(comparison, method)
    values = float(row.estimate), float(row.low), float(row.high)
    if math.isnan(values[0]) and row.name in ("wald", "mantel_haenszel"):
        remarks = [f"Not estimable by the {LIMITS[row.name]} method with these counts."]
    else:
        remarks = [_NO_INFORMATION] if math.isnan(values[0]) else [*remarks, *row_remarks(row)]
    return Answer(values, float(row.pvalue), row.name, how(row.name), tuple(remarks))


def _from_counts(sample: Sample, request: Request) -> Answer:
    """Compare exposure 1 with exposure 0, by a 2×2 table or by pooling several."""
    measure, level, method = sample.measure, request.confidence_level, request.method
    groups = np.zeros(len(sample.cases), dtype=np.int64) if sample.groups is None else sample.groups
    counts = [
        np.bincount(groups, values * (sample.exposure == side))
        for side in (1, 0)
        for values in (sample.cases, sample.size)
    ]
    if measure == "odds_ratio":
        counts = [
            np.column_stack([counts[0], counts[1] - counts[0], counts[2], counts[3] - counts[2]]).reshape(-1, 2, 2)
        ]
    comparison = None
    if sample.groups is None:
        comparison = getattr(designs, measure)(*(each[0] for each in counts), confidence_level=level)
    if comparison is None or method not in ("best", *behind(comparison).rows):
        comparison = getattr(designs, f"stratified_{measure}")(*counts, confidence_level=level)
        if method == "wald" and method not in behind(comparison).rows:
            method = "mantel_haenszel"  # Pooled risks' limits from a standard error go by this name.
    source = "direct comparison" if sample.groups is None else f"pooling over {sample.within}"
    return _read(comparison, method, lambda key: how_estimated(source, key, unconditional=measure.startswith("risk")))


def _model(sample: Sample, x: Floats) -> Model:
    _require_information(sample)
    try:
        return fitted(sample, x)
    except ValueError as error:
        if "informative" not in str(error):
            raise
        raise _NoInformation("too few cases have anyone to be compared with") from None


def _coefficient(model: Model, place: int, request: Request) -> Answer:
    term, fit = model.terms[place], behind(model.fit)
    if not model.is_identified(term):
        raise _NoInformation("the data cannot separate this comparison from the adjustment")
    comparison = model.fit.contrast(term, confidence_level=request.confidence_level)
    is_robust = fit.variance.kind != "model"
    answer = _read(
        comparison,
        request.method,
        lambda key: how_estimated(model.name, key, variance=fit.variance.kind),
        [*model.remarks, *fit_remarks(fit)],
    )
    return answer._replace(method="robust_wald" if is_robust else answer.method, ties=ties_sentence(fit))


def _per_unit(sample: Sample, request: Request) -> Answer:
    return _coefficient(_model(sample, sample.exposure[:, None]), 0, request)


def _against_reference(sample: Sample, level: int, reference: int, request: Request) -> Answer:
    pair = sample.only(np.isin(sample.exposure, (level, reference)))
    pair = pair._replace(exposure=(pair.exposure == level).astype(np.float64))
    if pair.measure == "hazard_ratio":
        return _per_unit(pair, request)
    _require_contrast(pair)
    return _from_counts(pair, request)


def _tested(tests: Tests, request: Request, source: str, enumerate_if_quick: bool) -> Answer:
    key, pvalue = first_test(tests, request.method, enumerate_if_quick=enumerate_if_quick)
    if math.isnan(pvalue):
        return Answer(remarks=(_NO_INFORMATION,))
    return Answer(pvalue=pvalue, method=key, how=f"the {TESTS[key]} {source}")


def _joint(model: Model, request: Request, *, enumerate_if_quick: bool = False) -> Answer:
    fit = behind(model.fit)
    if not any(fit.names.index(term) in fit.solution.kept for term in model.terms):
        return Answer(remarks=(_NO_INFORMATION,))
    source = f"in {model.name}" + " with a robust variance" * (fit.variance.kind != "model")
    answer = _tested(model.fit.test(model.terms), request, source, enumerate_if_quick)
    return answer._replace(remarks=(*answer.remarks, *model.remarks, *fit_remarks(fit)))


def _for_testing(sample: Sample) -> Sample:
    """With no covariates, equal risks are equal odds, whose tests can be exact."""
    is_plain = sample.measure.startswith("risk") and not sample.covariates.size
    return sample._replace(measure="odds_ratio") if is_plain else sample


def _indicators(sample: Sample, exposure: Exposure) -> Floats:
    if exposure.levels is None:
        return sample.exposure[:, None]
    others = [k for k in range(len(exposure.levels)) if k != exposure.reference]
    return (sample.exposure[:, None] == others).astype(np.float64)


def _overall(sample: Sample, exposure: Exposure, request: Request) -> Answer:
    _require_information(sample := _for_testing(sample))
    is_table = sample.measure == "odds_ratio" and sample.groups is None
    if not is_table or request.method in ("wald", "saddlepoint", "saddlepoint_midp"):
        return _joint(_model(sample, _indicators(sample, exposure)), request, enumerate_if_quick=True)
    levels = sample.exposure.astype(np.int64)
    table = [np.bincount(levels, sample.cases), np.bincount(levels, sample.size - sample.cases)]
    return _tested(designs.contingency(table), request, "of independence", enumerate_if_quick=True)


def _trend(sample: Sample, scores: list[float], request: Request) -> Answer:
    sample = _for_testing(sample)
    model = _model(sample, np.array(scores)[sample.exposure.astype(np.int64), None])
    method = "score" if NEAREST_TEST.get(request.method) == "score" else request.method
    answer = _coefficient(model, 0, request._replace(method=method))
    name = TESTS.get(answer.method) or f"{LIMITS.get(answer.method, 'robust Wald')} test"
    return answer._replace(how=f"the {name} in {model.name}") if answer.how else answer


def _level_in_model(model: Model, sample: Sample, exposure: Exposure, level: int, request: Request) -> Answer:
    if not np.isin((level, exposure.reference), sample.exposure).all():
        raise _NoInformation("there is nobody to compare with")
    return _coefficient(model, level - (level > exposure.reference), request)


def answers(sample: Sample, exposure: Exposure, request: Request) -> Answers:
    """Analyse one exposure. A cell that cannot be filled says why, and the rest go on."""
    if exposure.levels is None:
        return Answers([_guarded(_per_unit, sample, request)], {})
    others = [k for k in range(len(exposure.levels)) if k != exposure.reference]
    if not others:
        return Answers([Answer()], {})
    if not sample.covariates.size:
        found = [_guarded(_against_reference, sample, k, exposure.reference, request) for k in others]
        tests = {"overall": _guarded(_overall, sample, exposure, request)} if others[1:] else {}
    else:
        try:
            model = _model(sample, _indicators(sample, exposure))
        except ValueError as error:
            found, tests = [_refused(error)] * len(others), {"overall": _refused(error)} if others[1:] else {}
        else:
            found = [_guarded(_level_in_model, model, sample, exposure, k, request) for k in others]
            tests = {"overall": _guarded(_joint, model, request)} if others[1:] else {}
    if exposure.scores is not None:
        tests["trend"] = _guarded(_trend, sample, exposure.scores, request)
    found.insert(exposure.reference, Answer())
    return Answers(found, tests)


def _interaction(sample: Sample, exposure: Exposure, subgroups: Integers, request: Request) -> Answer:
    x, members = _indicators(sample, exposure), subgroups[:, None] == np.unique(subgroups)[1:]
    if not x.size or not members.size:
        raise _NoInformation("there is nobody to compare with")

    def crossed(columns: Floats) -> Floats:
        return (columns[:, :, None] * members[:, None, :]).reshape(len(columns), -1)

    # Each subgroup has its own baseline and covariates' effects, as it has in the table.
    others = [sample.covariates, crossed(sample.covariates), x]
    if sample.groups is None and sample.measure != "hazard_ratio":
        sample = sample._replace(covariates=np.hstack([members, *others]))
    else:
        joint = subgroups + (0 if sample.groups is None else sample.groups * (subgroups.max() + 1))
        sample = sample._replace(groups=np.unique(joint, return_inverse=True)[1], covariates=np.hstack(others))
    return _joint(_model(sample, crossed(x)), request)


def interaction(sample: Sample, exposure: Exposure, subgroups: Integers, request: Request) -> Answer:
    """Test that an exposure's measure is the same in every subgroup."""
    return _guarded(_interaction, sample, exposure, subgroups, request)
