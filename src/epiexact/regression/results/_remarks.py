"""What a fit says about itself: what each coefficient measures, and what needs care."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from epiexact._base.errors import UnavailableError
from epiexact._base.types import Floats
from epiexact.regression.formula._forms import PowerRatio
from epiexact.regression.models._model import ConditionalModel

if TYPE_CHECKING:
    from ._fit import Fit


def _some(names: list[str], most: int = 8) -> str:
    return (
        ", ".join(names) if len(names) <= most else f"{', '.join(names[: most - 1])} and {len(names) - most + 1} more"
    )


def baselines(fit: "Fit") -> list[int]:
    """Return the coefficients that are levels, not comparisons: the intercept, or a factor that takes its place."""

    def find() -> list[int]:
        frame = fit._frame
        if frame.design.intercept or isinstance(fit._model, ConditionalModel):
            return [0] * frame.design.intercept
        factors = (term for term in frame.design.terms.values() if all(map(frame.design.factors.get, term.variables)))
        return next((term.columns for term in factors if (frame.x[:, term.columns].sum(axis=1) == 1).all()), [])

    return fit._once("baselines", find)


def measure(fit: "Fit", column: int) -> str:
    """Return what a coefficient measures, as it is reported."""
    form, ratio = fit._frame.form, fit._description.ratio
    if column in baselines(fit) and (column not in fit._curved or form == "additive"):
        return f"baseline {ratio.removesuffix(' ratio').removesuffix(' difference')}"
    if column not in fit._curved:
        return ratio
    if form == "additive":
        return ratio.replace("ratio", "difference")
    return f"excess {ratio}" if isinstance(form, PowerRatio) and form.rho == 1 else "parameter"


def _alias_reasons(names: list[str], kept: list[int], aliases: Floats, conditional: bool) -> dict[str, str]:
    """Say why each coefficient that was left out cannot be estimated."""
    reasons = {}
    for j, change in zip(sorted(set(range(len(names))) - set(kept)), aliases.T, strict=True):
        others = [names[k] for k in np.flatnonzero(change) if k != j]
        if others == ["Intercept"]:
            reasons[names[j]] = "constant, so aliased with the intercept"
        elif others:
            reasons[names[j]] = f"aliased with {_some(others)}{' within strata' * conditional}"
        else:
            reasons[names[j]] = "constant within strata" if conditional else "aliased, being 0 in every informative row"
    return reasons


def reasons(fit: "Fit") -> dict[str, str]:
    """Say why each coefficient that is NaN or infinite is so."""
    solution = fit._solution
    reasons = _alias_reasons(fit._names, solution.kept, solution.aliases, isinstance(fit._model, ConditionalModel))
    for j in solution.kept:
        if math.isinf(fit._coef[j]):
            reasons[fit._names[j]] = f"infinite, as the likelihood rises all the way to {fit._coef[j]:+} (separation)"
        elif math.isnan(fit._coef[j]):
            reasons[fit._names[j]] = "undetermined, as other terms separate the data whatever its value"
    return {name: reasons[name] for name in fit._names if name in reasons}


def cautions(fit: "Fit") -> list[str]:
    """Return the sentences that a new fit warns of, and that its print repeats."""
    by_reason: dict[str, list[str]] = {}
    for name, reason in fit.reasons.items() if not np.isfinite(fit._coef).all() else ():
        by_reason.setdefault(reason, []).append(name)
    cautions = [f"{_some(names)}: {reason}." for reason, names in by_reason.items()]
    lone = [name for name, term in fit._frame.design.terms.items() if not term.columns]
    if lone:
        cautions.append(f"{', '.join(lone)}: no coefficient, as a factor has only one level in the rows used.")
    if fit.on_boundary:
        cautions.append(
            f"The fit is on the boundary of its form: in {fit._solution.boundary_rows} of the rows the fitted "
            "rate or odds is held at its limit. Standard errors are undefined, and likelihood limits approximate."
        )
    if fit._solution.rivalled:
        cautions.append(
            "The penalised likelihood has several maxima, and this is the highest found: prefer exact rows."
        )
    if not fit.converged:
        cautions.append("The fit did NOT converge to a unique maximum: the coefficients are not estimates.")
    return cautions


def _may_be_exact(fit: "Fit") -> bool:
    """Say whether the model has exact rows, and is small enough that they might be enumerated."""
    try:
        return not fit._curved and fit.rows_used <= 5000 and bool(len(fit._model.counts().rows))
    except UnavailableError:
        return False


class Commentary(NamedTuple):
    """What the print says beside the numbers."""

    measures: list[str]
    cautions: list[str]
    offer_exact: bool
    most_profiles: int  # How many pairs of profile limits take a few seconds at most.


def commentary(fit: "Fit") -> Commentary:
    """Gather the remarks for a fit's print."""
    measures = [measure(fit, j) for j in range(len(fit._names))]
    conditional = isinstance(fit._model, ConditionalModel)
    slowness = 30 if fit._curved else (60 if fit._firth else 5) if conditional else 1  # Per element of the design.
    most = 3_000_000 // (slowness * fit._frame.x.size + (100_000 if fit._curved else 5000))
    return Commentary(measures, cautions(fit), bool(np.isinf(fit._coef).any()) and _may_be_exact(fit), most)
