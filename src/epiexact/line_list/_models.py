"""The regression that estimates a measure, for whatever a table of counts cannot."""

from typing import Any, NamedTuple

import numpy as np

from epiexact._base.errors import UnavailableError
from epiexact._base.frozen import behind
from epiexact._base.types import Booleans, Floats, Integers
from epiexact.inputs._labels import codes, joint_codes
from epiexact.regression import Fit, conditional_logistic, conditional_poisson, cox, gaussian, logistic, poisson
from epiexact.regression.results.paper._reporting import is_identified, model_name

# A baseline risk for each of many strata, or of small ones, would bias a binomial model.
_MOST_BASELINES, _FEWEST_IN_STRATUM = 30, 10
_MANY_ROWS = 2000


class Sample(NamedTuple):
    """The complete rows of one analysis."""

    measure: str
    cases: Floats
    size: Floats
    exposure: Floats
    groups: Integers | None  # Numbered from 0, without gaps.
    covariates: Floats
    within: str  # What the groups are, such as "matched sets".

    def only(self, rows: Booleans | Integers) -> "Sample":
        groups = None if self.groups is None else np.unique(self.groups[rows], return_inverse=True)[1]
        arrays = {name: getattr(self, name)[rows] for name in ("cases", "size", "exposure", "covariates")}
        return self._replace(groups=groups, **arrays)


class Model(NamedTuple):
    """A fit, whose ``terms`` are the coefficients of interest, and what a reader should be told of it."""

    fit: Fit
    terms: list[str]
    name: str
    remarks: tuple[str, ...]

    def is_identified(self, term: str) -> bool:
        return is_identified(behind(self.fit), behind(self.fit).names.index(term))


def _named(x: Floats, prefix: str) -> dict[str, Floats]:
    return {f"{prefix}{j}": values for j, values in enumerate(x.T, 1)}


def _formula(columns: dict[str, Floats]) -> str:
    return f"cases ~ {' + '.join(columns)}"


def _robust(sample: Sample, columns: dict[str, Floats], groups: Integers | None) -> Fit:
    """Fit risks by a working model that has no boundary, with errors that allow for its being the wrong one."""
    people = np.append(sample.cases, sample.size - sample.cases)
    data = {name: np.tile(values, 2)[people > 0] for name, values in columns.items()}
    data["cases"], people = np.repeat([1.0, 0.0], len(sample.cases))[people > 0], people[used := people > 0]
    options: dict[str, Any] = {"weights": "people", "variance": "robust"}
    other: dict[str, Any] = {"people": people}
    if groups is None:
        return (poisson if sample.measure == "risk_ratio" else gaussian)(_formula(columns), data | other, **options)
    other["group"] = sets = np.tile(groups, 2)[used]
    if sample.measure == "risk_ratio":
        return conditional_poisson(_formula(columns), data | other, strata="group", cluster="group", **options)
    for name, values in data.items():  # Taking out each group's mean is the same as fitting its own intercept.
        within = values - (np.bincount(sets, people * values) / np.bincount(sets, people))[sets]
        data[name] = np.where(np.abs(within) > 1e-12 * np.abs(values), within, 0.0)
    return gaussian(_formula(columns), data | other, cluster="group", **options)


def _risks(sample: Sample, columns: dict[str, Floats]) -> tuple[Fit, str, tuple[str, ...]]:
    is_ratio, groups = sample.measure == "risk_ratio", sample.groups
    working = "Poisson" if is_ratio else "least-squares"
    if groups is not None:
        count = int(groups.max()) + 1
        if count > _MOST_BASELINES or (count > 5 and sample.size.sum() < _FEWEST_IN_STRATUM * count):
            return _robust(sample, columns, groups), f"{working} regression within {sample.within}", ()
        columns = _named((groups[:, None] == np.arange(1, count)).astype(np.float64), "stratum") | columns
    data = columns | {"cases": sample.cases, "size": sample.size}
    try:
        fit = logistic(_formula(columns), data, total="size", link="log" if is_ratio else "identity")
        if behind(fit).solution.converged:
            return fit, "", ()
    except UnavailableError:
        pass
    remark = f"The binomial model could not be fitted, so {working} regression with a robust variance took its place."
    return _robust(sample, columns, None), f"{working} regression", (remark,)


def _merged(sample: Sample, x: Floats) -> tuple[Sample, Floats]:
    """Add up the rows of a long line list that are alike, which leaves any likelihood but Cox's as it is."""
    if len(x) < _MANY_ROWS or sample.measure == "hazard_ratio":
        return sample, x
    parts = [codes(values, "covariate") for values in [*x.T, *sample.covariates.T]]
    kind = joint_codes(parts if sample.groups is None else [*parts, codes(sample.groups, "strata")], len(x))
    first = np.unique(kind, return_index=True)[1]
    totals: dict[str, Any] = {name: np.bincount(kind, getattr(sample, name)) for name in ("cases", "size")}
    return sample.only(first)._replace(**totals), x[first]


def fitted(sample: Sample, x: Floats) -> Model:
    """Fit the covariates and then the columns of x, so that these are the ones to go if any are redundant."""
    sample, x = _merged(sample, x)
    wanted = _named(x, "exposure")
    columns = _named(sample.covariates, "covariate") | wanted
    data: dict[str, Any] = columns | {"cases": sample.cases, "size": sample.size}
    options: dict[str, Any] = {"total" if sample.measure == "odds_ratio" else "time": "size"}
    if sample.groups is not None:
        data["group"], options["strata"] = sample.groups, "group"
    name, remarks = "", tuple[str, ...]()
    if sample.measure.startswith("risk"):
        fit, name, remarks = _risks(sample, columns)
    else:
        plain, conditional = {
            "odds_ratio": (logistic, conditional_logistic),
            "rate_ratio": (poisson, conditional_poisson),
            "hazard_ratio": (cox, cox),
        }[sample.measure]
        function: Any = plain if sample.groups is None else conditional
        fit = function(_formula(columns), data, **options)
    if not behind(fit).solution.converged:
        raise UnavailableError("the model did not converge")
    return Model(fit, list(wanted), name or model_name(behind(fit)), remarks)
