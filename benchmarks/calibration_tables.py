"""What `exposure_table` chooses for its user, and the corrections for measurement error, in sparse data."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from simulation import Design, Outcome, best

import epiexact as ee
from epiexact.line_list._estimates import Answer, ExposureAnalysis, Request
from epiexact.line_list._exposures import read_exposures
from epiexact.line_list._findings import interaction_test, rows_to_analyse
from epiexact.line_list._study import read_study

Data = dict[str, np.ndarray]
# Draws a study, and returns it with the true measure for the exposure's highest level.
Draw = Callable[[np.random.Generator, bool], tuple[Data, float]]

RATIO = 3.0
DIFFERENCE = 0.25
YES_NO = (0.7, 0.3)
THREE_LEVELS = (0.5, 0.3, 0.2)


def _people(rng: np.random.Generator, size: int, levels: tuple[float, ...], in_set: int) -> Data:
    """Draw an exposure from 0 to 1, a confounder, a subgroup, and each set's own level of risk."""
    x = rng.choice(len(levels), size, p=levels) / (len(levels) - 1)
    x[: len(levels)] = np.linspace(0, 1, len(levels))
    sets = np.arange(size) // in_set
    return {
        "x": x,
        "z": x / 2 + rng.normal(size=size),
        "sex": rng.integers(0, 2, size),
        "set": sets,
        "frailty": rng.uniform(0.5, 1.5, size)[sets] if in_set < size else np.ones(size),
    }


def cohort(
    measure: str, size: int, levels: tuple[float, ...], *, in_set: int = 0, z: float = 0.0, weeks: int = 0
) -> Draw:
    """Return a cohort in which about a fifth of the unexposed become cases. ``z`` is the confounder's log ratio."""

    def draw(rng: np.random.Generator, has_effect: bool) -> tuple[Data, float]:
        data = _people(rng, size, levels, in_set or size)
        baseline = 0.2 * data["frailty"] * np.exp(z * data["z"])
        if measure == "risk_difference":
            truth = DIFFERENCE if has_effect else 0.0
            return data | {"y": rng.random(size) < baseline + truth * data["x"]}, truth
        truth = RATIO if has_effect else 1.0
        level = baseline * truth ** data["x"]
        if measure == "risk_ratio":
            return data | {"y": rng.random(size) < level}, truth
        if measure == "odds_ratio":
            return data | {"y": rng.random(size) < level / (1 + level)}, truth
        failure = rng.exponential(1 / level)
        if weeks:
            return data | {"y": failure < 1.5, "t": np.ceil(np.minimum(failure / 1.5, 1) * weeks)}, truth
        lost = rng.uniform(0.5, 2, size)
        return data | {"y": failure < lost, "t": np.minimum(failure, lost)}, truth

    return draw


def case_control(sets: int, in_set: int, levels: tuple[float, ...], *, z: float = 0.0) -> Draw:
    """Return matched sets with one case each."""

    def draw(rng: np.random.Generator, has_effect: bool) -> tuple[Data, float]:
        data = _people(rng, sets * in_set, levels, in_set)
        truth = RATIO if has_effect else 1.0
        odds = truth ** data["x"] * np.exp(z * data["z"] + 0.5 * data["sex"])
        first_to_fail = rng.exponential(1 / odds).reshape(sets, in_set).argmin(axis=1)
        return data | {"y": (np.arange(in_set) == first_to_fail[:, None]).ravel()}, truth

    return draw


def _case_series(rng: np.random.Generator, has_effect: bool) -> tuple[Data, float]:
    truth = RATIO if has_effect else 1.0
    x = np.tile([0.0, 1.0, 0.0], 12)
    time = np.where(x == 1, 0.3, rng.uniform(0.2, 1, len(x)))
    return {"x": x, "t": time, "set": np.arange(len(x)) // 3, "y": rng.poisson(0.5 * time * truth**x)}, truth


def _one_cell(data: Data, measure: str, read: str, options: dict[str, Any]) -> Answer:
    """Compute one cell as `exposure_table` does, since a whole table would take ten times as long.

    It is of the highest level, in the first of any subgroups, and is adjusted if anything is.
    """
    groups = {name: options.get(name) for name in ("matched", "strata", "by")}
    study = read_study(data, "y", measure, "t" if "t" in data else None, None, options.get("adjust"), **groups)
    exposure = read_exposures(data, "C(x)", None, study)[0][0]
    request = Request("best", 0.95, estimate=None, ties=None)
    if read == "interaction":
        return interaction_test(study, exposure, study.is_adjusted, request)
    subgroup = None if study.by is None else 0
    sample = rows_to_analyse(study, exposure, subgroup, study.is_adjusted, request).sample
    analysis = ExposureAnalysis(sample, exposure, request)
    return analysis.level(len(exposure.levels) - 1) if read == "estimate" else getattr(analysis, read)()


def table(measure: str, read: str, description: str, draw: Draw, studies: int = 400, **options: Any) -> Design:
    """Return the design that reads an "estimate", or the "overall", "trend" or "interaction" test."""

    def study(rng: np.random.Generator, has_effect: bool) -> Outcome:
        data, truth = draw(rng, has_effect or read == "interaction")
        if read == "interaction" and has_effect:  # Only one subgroup keeps the exposure that had the effect.
            data["x"] = np.where(data["sex"] == 1, data["x"], rng.permutation(data["x"]))
        cell = _one_cell(data, measure, read, options)
        return (
            Outcome(cell.method, cell.pvalue, *cell.values[1:], truth)
            if read == "estimate"
            else Outcome(cell.method, cell.pvalue)
        )

    arguments = "".join(f", `{name}`" for name in options)
    what = "" if read == "estimate" else f", {read} test"
    return Design(f"table of {measure.replace('_', ' ')}s{arguments}{what}", description, study, studies)


def _ratio_designs(measure: str) -> list[Design]:
    """Return the cohorts that suit odds, rates and hazards alike."""
    levels = cohort(measure, 30, THREE_LEVELS)
    return [
        table(measure, "estimate", "30 people", cohort(measure, 30, YES_NO)),
        table(measure, "overall", "3 levels, 30 people", levels, 1000 if measure == "rate_ratio" else 400),
        table(measure, "trend", "3 levels, 30 people", levels),
        table(measure, "interaction", "60 people", cohort(measure, 60, YES_NO), by="sex"),
        table(measure, "estimate", "10 strata of 4", cohort(measure, 40, YES_NO, in_set=4), strata="set"),
        table(measure, "estimate", "40 people", cohort(measure, 40, YES_NO, z=0.5), adjust="z"),
    ]


def _risk_designs(measure: str) -> list[Design]:
    sets = cohort(measure, 90, YES_NO, in_set=3)
    return [
        table(measure, "estimate", "30 people", cohort(measure, 30, YES_NO)),
        table(measure, "interaction", "60 people", cohort(measure, 60, YES_NO), by="sex"),
        table(measure, "estimate", "2 strata of 20", cohort(measure, 40, YES_NO, in_set=20), strata="set"),
        table(measure, "interaction", "2 strata of 40", cohort(measure, 80, YES_NO, in_set=40), strata="set", by="sex"),
        table(measure, "estimate", "20 pairs", cohort(measure, 40, YES_NO, in_set=2), matched="set"),
        table(
            measure, "estimate", "3 levels, 25 sets of 3", cohort(measure, 75, THREE_LEVELS, in_set=3), matched="set"
        ),
        table(measure, "estimate", "30 sets of 3", sets, matched="set", by="sex"),
        table(measure, "interaction", "30 sets of 3", sets, matched="set", by="sex"),
    ]


def _matched_designs() -> list[Design]:
    levels = case_control(15, 3, THREE_LEVELS)
    sets = case_control(25, 3, YES_NO)
    matched = partial(table, "odds_ratio", matched="set")
    return [
        matched("estimate", "15 pairs", case_control(15, 2, YES_NO)),
        matched("estimate", "3 levels, 15 sets of 3", levels),
        matched("overall", "3 levels, 15 sets of 3", levels),
        matched("estimate", "25 sets of 3", sets, by="sex"),
        matched("interaction", "25 sets of 3", sets, by="sex"),
        matched("overall", "3 levels, 25 sets of 3", case_control(25, 3, THREE_LEVELS, z=0.5), adjust="z"),
    ]


def _tied_designs() -> list[Design]:
    tied = partial(cohort, "hazard_ratio", weeks=3)
    return [
        table("hazard_ratio", "estimate", "30 people, 3 distinct times", tied(30, YES_NO)),
        table("hazard_ratio", "overall", "3 levels, 30 people, 3 distinct times", tied(30, THREE_LEVELS)),
        table("hazard_ratio", "interaction", "60 people, 3 distinct times", tied(60, YES_NO), by="sex"),
    ]


def _misclassified(of: str, measure: str, rng: np.random.Generator, has_effect: bool) -> Outcome:
    exposed = np.arange(60) < 20
    truth = RATIO if has_effect else 1.0
    level = 0.2 * truth**exposed
    ill = rng.random(60) < (level if measure == "risk_ratio" else level / (1 + level))
    if of == "exposure":
        exposed = rng.random(60) < np.where(exposed, 0.85, 0.05)
    else:
        ill = rng.random(60) < np.where(ill, 0.85, 0.05)
    counts = [[np.sum(group & outcome) for outcome in (ill, ~ill)] for group in (exposed, ~exposed)]
    try:
        result = ee.correct_misclassification(counts, of=of, sensitivity=0.85, specificity=0.95, measure=measure)
    except ValueError:  # The table does not fit the error rates.
        return Outcome("none", math.nan, truth=truth)
    # The limits are slow to find. They miss exactly when the test that they invert rejects the truth.
    low = math.inf if result.pvalue_at(truth, "likelihood") < 0.05 else 0.0
    return Outcome("likelihood", result.likelihood.pvalue, low, math.inf, truth)


def _diluted(model: str, size: int, repeated: int, rng: np.random.Generator, has_effect: bool) -> Outcome:
    usual = rng.normal(size=size)
    first, second = usual + rng.normal(0, 0.6, (2, size))
    slope = 0.7 if has_effect else 0.0
    if model == "gaussian":
        fit = ee.gaussian("y ~ x", {"x": first, "y": slope * usual + rng.normal(0, 0.3, size)})
    else:
        fit = ee.poisson("y ~ x", {"x": first, "y": rng.poisson(0.15 * np.exp(slope * usual))})
    truth = slope if model == "gaussian" else math.exp(slope)
    try:
        return best(ee.correct_dilution(fit["x"], repeats=(first[:repeated], second[:repeated])), truth)
    except ValueError:  # The repeats do not rise together, or there are no cases.
        return Outcome("none", math.nan, truth=truth)


def _measurement_designs() -> list[Design]:
    misclassified = [
        Design(
            f"`correct_misclassification`, {measure.replace('_', ' ')}",
            f"{of} misclassified, 60 people",
            partial(_misclassified, of, measure),
            400,
        )
        for of, measure in [("exposure", "odds_ratio"), ("outcome", "risk_ratio"), ("exposure", "risk_ratio")]
    ]
    return [
        *misclassified,
        Design("`correct_dilution`, Gaussian", "8 people, measured twice", partial(_diluted, "gaussian", 8, 8)),
        Design("`correct_dilution`, Gaussian", "200 people, 6 measured twice", partial(_diluted, "gaussian", 200, 6)),
        Design(
            "`correct_dilution`, Poisson", "50 people, 15 measured twice", partial(_diluted, "poisson", 50, 15), 400
        ),
    ]


DESIGNS = [
    *_ratio_designs("odds_ratio"),
    *_matched_designs(),
    *_ratio_designs("rate_ratio"),
    table(
        "rate_ratio",
        "estimate",
        "30 pairs, followed to the event",
        cohort("rate_ratio", 60, YES_NO, in_set=2),
        matched="set",
    ),
    table("rate_ratio", "estimate", "12 people, 3 fixed periods each", _case_series, matched="set"),
    *_ratio_designs("hazard_ratio"),
    *_tied_designs(),
    *_risk_designs("risk_ratio"),
    *_risk_designs("risk_difference"),
    *_measurement_designs(),
]
