"""The printed forms of a Fit and of its contrasts."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from epiexact.inference._print import digits_to_tell_apart, limit_cells, limits_header
from epiexact.report._grid import Grid, number, pvalue

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ._fit import Fit
    from ._lines import Contrasts, Line


def _cells(lines: Mapping[str, "Line"]) -> list[list[str]]:
    limits = [(line.low, line.high) for line in lines.values()]
    digits = min(digits_to_tell_apart(limits), 6)
    return [
        [
            name,
            number(line.estimate, digits),
            "" if math.isnan(line.low) else cell,
            "" if math.isnan(line.pvalue) else pvalue(line.pvalue, line.log_pvalue),
        ]
        for (name, line), cell in zip(lines.items(), limit_cells(limits, digits), strict=True)
    ]


def _methods(lines: Mapping[str, "Line"], wald: str, profile: str) -> list[str]:
    by_wald, by_profile = (
        [name for name, line in lines.items() if line.method == method and not math.isnan(line.low)]
        for method in ("wald", "likelihood")
    )
    if by_wald and by_profile:
        return [f"Limits and p-values by {wald}, but by {profile} for {', '.join(by_profile)}."]
    return [f"Limits and p-values by {wald if by_wald else profile}."] if by_wald or by_profile else []


def _counted(count: float, one: str, several: str = "") -> str:
    return f"{count:,.0f} {one if count == 1 else several or one + 's'}"


def _data_note(fit: "Fit") -> str:
    frame = fit._frame
    parts = [_counted(frame.size, "row")]
    if frame.total is not None:
        parts.append(_counted(fit._sum_over_rows(frame.total), "person", "people"))
    elif frame.weights is not None:
        parts.append(f"standing for {frame.weights.sum():,.0f}")
    if fit.sigma is None:
        parts.append(_counted(fit._sum_over_rows(frame.response), "case"))
    if frame.strata is not None:
        parts.append(
            f"{_counted(frame.strata_count, 'stratum', 'strata')} ({fit.uninformative_strata:,} uninformative)"
        )
    dropped = [
        f" {_counted(count, 'row')} dropped for {why}."
        for count, why in [(frame.incomplete, "missing values"), (frame.weightless, "a weight of 0")]
        if count
    ]
    return f"{', '.join(parts)}.{''.join(dropped)}"


def _goodness_note(fit: "Fit") -> str:
    text = f"Log likelihood {fit.loglik:.3f}, AIC {fit.aic:.2f}."
    if fit.sigma is not None:
        return f"{text} Residual standard deviation {number(fit.sigma, 4)} on {fit.df_residual:,} df."
    if fit.deviance is None:
        return text
    return f"{text} Deviance {fit.deviance:.2f} and Pearson chi-square {fit.pearson:.2f} on {fit.df_residual:,} df."


def _term_notes(fit: "Fit", measures: list[str], heading: str) -> list[str]:
    others: dict[str, list[str]] = {}
    for name, measure in zip(fit._names, measures, strict=True):
        others.setdefault(measure, []).append(name)
    notes = [f"{', '.join(names)}: {measure}." for measure, names in others.items() if measure != heading]
    beyond = [name for name, coef in zip(fit._names, fit._coef, strict=True) if 709 < abs(coef) < math.inf]
    if beyond and fit.sigma is None and not fit._curved:
        notes.append(f"{', '.join(beyond)}: finite, but exp(coef) is out of range; rescale or centre the covariates.")
    for name, values in fit._frame.variables.items():
        if list(getattr(values, "categories", ())) == [1, 0] and f"{name}[T.{values.categories[1]}]" in fit._names:
            notes.append(f"{name}: 0 v 1, since its first category, the reference, is 1.")
    words = {name: pair for name, pair in fit._frame.codings.items() if all(isinstance(word, str) for word in pair)}
    return notes + [f"{name}: {yes.strip()} v {no.strip()}." for name, (no, yes) in words.items()]


def _advice(fit: "Fit", offer_exact: bool) -> list[str]:
    infinite = [name for name, value in zip(fit._names, fit._coef, strict=True) if math.isinf(value)]
    if not infinite or fit._curved:
        return []
    if not offer_exact:
        return ["With separation, firth=True gives finite estimates."]
    term = f"fit[{next((name for name in infinite if name != 'Intercept'), infinite[0])!r}]"
    return [f"With separation, prefer the exact rows ({term}.exact, .midp and .median_unbiased) or firth=True."]


def _heading(fit: "Fit", measures: list[str]) -> str:
    return measures[max(fit._curved, default=-1)] if measures else ""


def draw_fit(fit: "Fit", ax: "Axes | None") -> "Axes":
    """Draw the terms that share the table's heading, which leaves out the baseline."""
    from epiexact.report.pictures import draw_forest

    measures = fit._commentary().measures
    heading = _heading(fit, measures)
    lines = {name: line for j, (name, line) in enumerate(fit._lines().items()) if measures[j] == heading}
    if not lines:
        raise ValueError("this fit has no coefficients to draw")
    settings = fit[next(iter(lines))]._settings
    estimate, low, high = (np.array([line[k] for line in lines.values()]) for k in range(3))
    title, log = f"{heading.capitalize()}, 95% limits", settings.scale.link == "log"
    return draw_forest(list(lines), estimate, low, high, ax, title=title, null=settings.null, log=log)


def fit_grid(fit: "Fit") -> Grid:
    """Lay out the ratios. No exact row is read."""
    measures, cautions, offer_exact, most_profiles = fit._commentary()
    (lines, hurried), form = fit._quick_lines(most_profiles), fit._frame.form
    heading = _heading(fit, measures)
    errors = zip(fit._coef, fit.se, strict=True)
    rows = [[*row, number(coef, 4), number(se, 4)] for row, (coef, se) in zip(_cells(lines), errors, strict=True)]
    variant = ", Firth's penalty" if fit._firth else "" if form == "multiplicative" else f", form={form!r}"
    profile = "penalised profile likelihood" if fit._firth else "profile likelihood"
    methods = _methods(lines, "Wald's method" if fit.sigma is None else "t", profile)
    notes = [
        _data_note(fit),
        _goodness_note(fit),
        " ".join([*methods, *_term_notes(fit, measures, heading)]),
        "Profile limits that would be slow to print are left out: to_frame() gives them." * hurried,
        *fit._description.notes,
        *cautions,
        *_advice(fit, offer_exact),
    ]
    title = f"{fit._description.title}{variant}: {fit._frame.formula}"
    return Grid(title, ["", heading, "95% limits", "p", "coef", "se"], rows, list(filter(None, notes)))


def contrasts_grid(contrasts: "Contrasts") -> Grid:
    """Lay out one line for each contrast."""
    lines, settings = contrasts._lines(), next(iter(contrasts.values()))._settings
    blank = [label for label, line in lines.items() if math.isnan(line.estimate)]
    notes = _methods(lines, "Wald's method", "profile likelihood")
    notes += [f"These data cannot estimate: {'; '.join(blank)}."] * bool(blank)
    return Grid(contrasts._title, ["", "estimate", limits_header(settings), "p"], _cells(lines), notes)
