"""Results as text and as JSON."""

import json
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from epiexact._base.errors import gathered
from epiexact._base.frozen import behind
from epiexact.inference import Comparison, Tests
from epiexact.regression import Fit

_SUMMARIES = ("loglik", "aic", "deviance", "df_residual", "sigma", "converged", "on_boundary", "reasons")
_COUNTS = ("rows_used", "rows_dropped", "uninformative_strata")


class Report(NamedTuple):
    """A command's answer. Only the form that is asked for is computed."""

    text: Callable[[], str]
    data: Callable[[], dict[str, Any]]


def report(result: Any) -> Report:
    """Return the report of a Comparison, of Tests, or of a curve or one for each group."""
    if isinstance(result, Comparison):
        parts = [result, result.homogeneity] if hasattr(result, "homogeneity") else [result]
        return Report(lambda: "\n\n".join(map(str, parts)), lambda: comparison_data(result))
    if isinstance(result, Tests):
        return Report(lambda: str(result), lambda: tests_data(result))
    return Report(lambda: str(result), lambda: {"rows": result.to_frame().to_dict("records")})


def fit_report(fit: Fit, terms: dict[str, Comparison], tests: list[Tests]) -> Report:
    """Return the report of a fit, and of the comparisons and tests that were asked of it."""
    # Reading every value runs the long enumerations that a print alone would leave out.
    asked = {
        "terms": {name: comparison_data(result) for name, result in terms.items()},
        "tests": [tests_data(result) for result in tests],
    }
    return Report(lambda: "\n\n".join(map(str, [fit, *terms.values(), *tests])), lambda: fit_data(fit) | asked)


def fit_data(fit: Fit) -> dict[str, Any]:
    """Return a fit's table of coefficients, their covariance and its summaries."""
    summaries = {name: getattr(fit, name) for name in _SUMMARIES + _COUNTS}
    return {"coefficients": fit.to_frame().to_dict("index"), "cov": fit.cov.to_numpy(), **summaries}


def comparison_data(result: Comparison) -> dict[str, Any]:
    """Return each row of a Comparison under the name of its attribute, less supplementary ones that are slow."""
    analysis = behind(result)
    slow = {key: row.why_not_printed() for key, row in analysis.rows.items() if key in analysis.extra}
    slow = {key: reason for key, reason in slow.items() if reason}
    frame = result.to_frame(methods=[key for key in analysis.rows if key not in slow])
    data = {
        "title": analysis.title,
        **{name: getattr(analysis.settings, name) for name in ("confidence_level", "alternative", "rule", "null")},
        **{key: row.drop("se" if math.isnan(row.se) else []).to_dict() for key, row in frame.iterrows()},
        "best": result.best.name,
    }
    if "midp" in frame.index:
        data |= gathered(["median_unbiased"], partial(getattr, result))[0]
    if homogeneity := getattr(result, "homogeneity", None):
        data["homogeneity"] = tests_data(homogeneity, wait=False)
    return data | {"left_out": frame.attrs["left_out"] | slow, "notes": list(analysis.notes)}


def tests_data(tests: Tests, wait: bool = True) -> dict[str, Any]:
    """Return each test; without ``wait``, only those that a print would show."""
    found, left_out = behind(tests).gathered(wait)
    names = ("statistic", "df", "pvalue", "log_pvalue")
    rows = {key: {name: getattr(test, name) for name in names} for key, test in found.items()}
    return {"title": behind(tests).title, **rows, "left_out": left_out}


def as_json(data: dict[str, Any]) -> str:
    """Return strict JSON at full precision, with null for NaN and the strings "Infinity" and "-Infinity"."""
    return json.dumps(_plain(data), indent=2, allow_nan=False, default=str)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return value
