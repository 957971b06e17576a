"""What a fit says about itself: what each coefficient measures, and what needs care."""

import math

import numpy as np

from epiexact._base.types import Floats
from epiexact.regression.formula._forms import PowerRatio
from epiexact.regression.models._model import ConditionalModel

from ._estimates import Estimates


def _some(names: list[str], most: int = 8) -> str:
    return (
        ", ".join(names) if len(names) <= most else f"{', '.join(names[: most - 1])} and {len(names) - most + 1} more"
    )


def measure(fit: Estimates, column: int) -> str:
    """Return what a coefficient measures, as it is reported."""
    form, ratio = fit.frame.form, fit.description.ratio
    if column in fit.baselines() and (column not in fit.curved or form == "additive"):
        return f"baseline {ratio.removesuffix(' ratio').removesuffix(' difference')}"
    if column not in fit.curved:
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


def reasons(fit: Estimates) -> dict[str, str]:
    """Say why each coefficient that is NaN or infinite is so."""
    solution = fit.solution
    reasons = _alias_reasons(fit.names, solution.kept, solution.aliases, isinstance(fit.model, ConditionalModel))
    for j in solution.kept:
        if math.isinf(fit.coef[j]):
            reasons[fit.names[j]] = f"infinite, as the likelihood rises all the way to {fit.coef[j]:+} (separation)"
        elif math.isnan(fit.coef[j]):
            reasons[fit.names[j]] = "undetermined, as other terms separate the data whatever its value"
    return {name: reasons[name] for name in fit.names if name in reasons}


def cautions(fit: Estimates) -> list[str]:
    """Return the sentences that a new fit warns of, and that its print repeats."""
    by_reason: dict[str, list[str]] = {}
    for name, reason in reasons(fit).items() if not np.isfinite(fit.coef).all() else ():
        by_reason.setdefault(reason, []).append(name)
    cautions = [f"{_some(names)}: {reason}." for reason, names in by_reason.items()]
    lone = [name for name, term in fit.frame.design.terms.items() if not term.columns]
    if lone:
        cautions.append(f"{', '.join(lone)}: no coefficient, as a factor has only one level in the rows used.")
    if fit.solution.boundary_rows:
        cautions.append(
            f"The fit is on the boundary of its form: in {fit.solution.boundary_rows} of the rows the fitted "
            "rate or odds is held at its limit. Standard errors are undefined, and likelihood limits approximate."
        )
    if fit.solution.rivalled:
        cautions.append(
            "The penalised likelihood has several maxima, and this is the highest found: prefer exact rows."
        )
    if not fit.solution.converged:
        cautions.append("The fit did NOT converge to a unique maximum: the coefficients are not estimates.")
    return cautions
