"""The rows of a pooled result's forest plot."""

from typing import TYPE_CHECKING

import numpy as np

from epiexact._base.types import Floats
from epiexact.inference import RATIO
from epiexact.inference._analysis import Analysis
from epiexact.report.pictures import Forest, ForestRow, printed_figures
from epiexact.report.tables import count_cell, limits_heading

if TYPE_CHECKING:
    import pandas as pd


def _counts_and_weights(strata: "pd.DataFrame") -> tuple[Floats, Floats]:
    """Return cases and people, or time, among the exposed and the unexposed; and each stratum's weight.

    For odds and rates, that is the variance of its exposed cases if there is no effect: its information.
    """
    a, first, c, second = strata.iloc[:, :4].to_numpy(np.float64).T
    with np.errstate(all="ignore"):
        if "weight" in strata:
            weights = strata["weight"].to_numpy()
        elif "time1" in strata:
            weights = (a + c) * (first / (first + second)) * (second / (first + second))
        else:
            first, second = a + first, c + second
            people = first + second
            weights = first * second * (a + c) * (people - a - c) / (people**2 * (people - 1))
    copies = strata["sets"].to_numpy(np.float64) if "sets" in strata else np.ones(len(strata))
    return np.column_stack([a, first, c, second]) * copies[:, None], np.nan_to_num(weights) * copies


def _fractions(counts: Floats) -> list[str]:
    return ["/".join(map(count_cell, pair)) for pair in counts.reshape(2, 2)]


def strata_forest(result: Analysis, strata: "pd.DataFrame") -> Forest:
    """Return each stratum's counts, limits and weight, and below them the pooled value."""
    is_conditional, settings = "exact" in result.rows, result.settings
    pooled = result.rows["exact" if is_conditional else result.best()]
    counts, weights = _counts_and_weights(strata)
    shares = 100 * weights / (weights.sum() or 1.0)
    each = strata[["estimate", "low", "high"]].itertuples(index=False, name=None)
    rows = [
        ForestRow(str(label), label, values, _fractions(own), [printed_figures(values), f"{share:.1f}"], weight=share)
        for label, values, own, share in zip(strata.index, each, counts, shares, strict=True)
    ]
    values = float(pooled.estimate), float(pooled.low), float(pooled.high)
    after = [printed_figures(values), f"{shares.sum():.1f}"]
    rows.append(ForestRow("Pooled", None, values, _fractions(counts.sum(axis=0)), after, "pooled"))
    methods = " and ".join(dict.fromkeys(["exact" if is_conditional else "score", pooled.label]))
    title = f"{result.title} ({methods} limits)"
    size = "time" if "time1" in strata else "total"
    before = [f"Exposed, cases/{size}", f"Unexposed, cases/{size}"]
    headings = [limits_heading("estimate", settings.confidence_level), "Weight, %"]
    return Forest(rows, title, settings.null and float(settings.null), settings.scale == RATIO, before, headings)
