"""Every exposure's counts, estimates and tests, in each subgroup and set of columns."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from epiexact._base.errors import EpiexactWarning
from epiexact._base.progress import Progress
from epiexact._base.types import Booleans

from ._estimates import Answer, Answers, Request, answers, interaction
from ._exposures import Exposure
from ._sample import Sample
from ._study import Study


class Finding(NamedTuple):
    """One exposure in one subgroup. The counts have a value for each level, and then one for the missing."""

    exposure: Exposure
    subgroup: int | None
    cases: list[float]
    size: list[float]
    missing: int
    columns: list[Answers]  # The first set, and any adjusted one.
    analysed: list[int]  # The people in each.
    own_terms: list[str]  # The terms of the adjustment that read the exposure, and so were left out.


class Findings(NamedTuple):
    study: Study
    request: Request
    found: list[Finding]
    interactions: list[tuple[Exposure, list[Answer]]]

    def answers(self, column: int, kind: str = "levels") -> list[Answer]:
        """Return a set of columns' estimates, or its "overall", "trend" or "interaction" tests."""
        if kind == "interaction":
            return [tests[column] for _, tests in self.interactions]
        sets = [finding.columns[column] for finding in self.found]
        if kind == "levels":
            return [answer for each in sets for answer in each.levels]
        return [each.tests[kind] for each in sets if kind in each.tests]


def _sample(study: Study, exposure: Exposure, rows: Booleans, adjusted: bool) -> tuple[Sample, Booleans, list[str]]:
    """Return the complete ones among some rows, which they are, and the exposure's own terms of the adjustment."""
    rows = rows & ~np.isnan(exposure.values) & ((study.size > 0) | (study.measure == "hazard_ratio"))
    groupings = [each.codes for each in (study.matched, study.strata if adjusted else None) if each is not None]
    rows = np.logical_and.reduce([rows, *(codes >= 0 for codes in groupings)])
    x, own_terms = np.empty((np.count_nonzero(rows), 0)), list[str]()
    if adjusted and study.adjust is not None and rows.any():
        rows, x, own_terms = study.covariates(rows, exposure.name)
    groups = None
    if groupings:
        joint = groupings[0] + (groupings[0].max() + 1) * (groupings[1] if groupings[1:] else 0)
        groups = np.unique(joint[rows], return_inverse=True)[1]
    within = " and ".join(["matched sets"] * bool(study.matched) + ["strata"] * bool(adjusted and study.strata))
    sample = Sample(
        study.measure, study.cases[rows], study.size[rows], exposure.values[rows], groups, x, within or "strata"
    )
    return sample, rows, own_terms


def _unadjustable(error: ValueError) -> Answer:
    reason = f"the adjustment failed in these rows ({str(error).rstrip('.')})"
    return Answer(remarks=(f"Not computed: {reason}.",), refusal=reason)


def _finding(study: Study, exposure: Exposure, subgroup: int | None, request: Request) -> Finding:
    rows = study.usable() if study.by is None else study.usable() & (study.by.codes == subgroup)
    count, absent = len(exposure.levels or [None]), np.isnan(exposure.values)
    places = np.where(absent, count, exposure.values if exposure.levels else 0).astype(np.int64)[rows]
    cases, size = (np.bincount(places, values[rows], count + 1).tolist() for values in (study.cases, study.size))
    columns, analysed, own_terms = [], [], list[str]()
    for adjusted in (False, True)[: 1 + study.is_adjusted]:
        try:
            sample, used, own_terms = _sample(study, exposure, rows, adjusted)
        except ValueError as error:
            found, used = Answers([_unadjustable(error)] * count, {}), np.zeros_like(rows)
        else:
            found = answers(sample, exposure, request)
        if exposure.levels:
            found.levels[exposure.reference] = Answer((study.null, math.nan, math.nan), method="reference")
        columns.append(found)
        analysed.append(study.people(used))
    return Finding(exposure, subgroup, cases, size, study.people(rows & absent), columns, analysed, own_terms)


def _interaction(study: Study, exposure: Exposure, adjusted: bool, request: Request) -> Answer:
    assert study.by is not None
    try:
        sample, rows, _ = _sample(study, exposure, study.usable(), adjusted)
    except ValueError as error:
        return _unadjustable(error)
    return interaction(sample, exposure, study.by.codes[rows], request)


def analyse(study: Study, exposures: list[Exposure], request: Request) -> Findings:
    """Run every analysis. Their own warnings would name columns that the user never saw, so footnotes replace them."""
    subgroups: list[Any] = [None] if study.by is None else np.unique(study.by.codes[study.usable()]).tolist()
    found, interactions = [], []
    with warnings.catch_warnings(), Progress("exposure table") as progress:
        warnings.simplefilter("ignore", EpiexactWarning)
        for subgroup in subgroups:
            for exposure in exposures:
                progress.status = str(exposure.name)
                found.append(_finding(study, exposure, subgroup, request))
        for exposure in exposures if study.by is not None else ():
            progress.status = f"interaction of {exposure.name}"
            sets = (False, True)[: 1 + study.is_adjusted]
            interactions.append((exposure, [_interaction(study, exposure, adjusted, request) for adjusted in sets]))
    return Findings(study, request, found, interactions)
