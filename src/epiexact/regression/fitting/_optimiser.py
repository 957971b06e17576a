"""The one optimiser: Newton's method with a trust region and a line search.

Callers scale each coordinate so that a unit step moves the linear predictor by about 1 at most.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from epiexact._base.errors import UnavailableError
from epiexact._base.types import Floats
from epiexact.regression.models._model import Derivatives

from ._matrices import inverse, least_pivot

Objective: TypeAlias = Callable[[Floats], Derivatives]

# The last step is taken unchecked, so the information is out of date by about this much and the estimate by its square.
_SMALL_STEP = 1e-10


class Peak(NamedTuple):
    """Where a search ended."""

    point: Floats
    derivatives: Derivatives
    converged: bool


class Tactics(NamedTuple):
    """What is known of an objective, and how hard to try."""

    steps: int = 500
    halvings: int = 60
    enough: float = 0.0  # Stop once Newton's step promises less than this gain.
    bounded: bool = True  # Whether a finite maximum is known to exist, so that any flat ground is its top.
    secant: bool = False  # Whether the objective's information is only part of its curvature.
    concave: int = 0  # Leading coordinates to refit after a failed step, which lets it follow a curved ridge.
    walled: bool = False  # Whether even a tiny step may leave the region where the objective is finite.


def is_finite(derivatives: Derivatives) -> bool:
    """Say whether a point lies where the likelihood can be computed."""
    return math.isfinite(derivatives.loglik) and bool(
        np.isfinite(derivatives.information).all() and np.isfinite(derivatives.gradient).all()
    )


class _Search:
    """A point that only ever moves uphill, in its first ``free`` coordinates."""

    def __init__(self, objective: Objective, point: Floats, here: Derivatives, free: int, tactics: Tactics) -> None:
        self.objective, self.point, self.here, self.free, self.tactics = objective, point, here, free, tactics
        self.radius = 8.0 + np.abs(point).max(initial=0.0)
        self.correction = np.zeros((free, free)) if tactics.secant else None

    def curvature(self) -> Floats:
        information = self.here.information[: self.free, : self.free]
        if self.correction is None:
            return information
        if least_pivot(information + self.correction) == 0:
            self.correction[:] = 0.0
        return information + self.correction

    def direction(self, damping: float = 0.0) -> Floats:
        step, curvature = np.zeros(len(self.point)), self.curvature()
        if damping:
            curvature = curvature + damping * np.eye(self.free)
        step[: self.free] = inverse(curvature) @ self.here.gradient[: self.free]
        return step

    def _attempt(self, step: Floats, floor: float) -> tuple[Floats, Derivatives]:
        there, first = self.objective(self.point + step), slice(self.tactics.concave)
        for _ in range(3 if self.tactics.concave else 0):
            if there.loglik >= floor or not is_finite(there):
                break
            step = step.copy()
            step[first] += np.clip(inverse(there.information[first, first]) @ there.gradient[first], -2, 2)
            there = self.objective(self.point + step)
        return step, there

    def move(self, step: Floats) -> bool:
        """Take the step, or what part of it goes uphill; say whether any did."""
        damped = not np.abs(step).max() <= self.radius
        if damped:
            step = self.direction(np.abs(self.here.gradient[: self.free]).max() / self.radius)
        slope = step @ self.here.gradient
        # So near the top, rounding hides the gain and the quadratic model is the better guide.
        near = slope < 1e-6 and np.abs(step).max() < 1e-3
        floor = self.here.loglik - (1e-6 if near else 0.0) - 1e-13 * abs(self.here.loglik)
        (tried, there), halvings = self._attempt(step, floor), 0
        while not (there.loglik >= floor and is_finite(there)):
            if halvings == self.tactics.halvings:
                return False
            step, halvings = step / 2, halvings + 1
            tried, there = self._attempt(step, floor)
        step = tried
        # On an exponential's flank Newton's step is always 1, however far there is to go.
        while self.tactics.bounded and not (halvings or near) and step @ there.gradient > 0.25 * slope:
            further = self.objective(self.point + 2 * step)
            if not (is_finite(further) and further.loglik > there.loglik and step @ further.gradient > 0):
                break
            step, there, slope = 2 * step, further, step @ there.gradient
        self.radius = max(2 * np.abs(step).max(), 1.0) if halvings else self.radius * (4 if damped else 1)
        self._learn(step[: self.free], there)
        self.point, self.here = self.point + step, there
        return True

    def _learn(self, step: Floats, there: Derivatives) -> None:
        """Update the curvature that the objective leaves out, by the symmetric rank-one formula."""
        if self.correction is None:
            return
        known = (self.here.information + there.information)[: self.free, : self.free] / 2 + self.correction
        missed = (self.here.gradient - there.gradient)[: self.free] - known @ step
        if np.abs(step).max() > 1:
            self.correction[:] = 0.0
        elif abs(missed @ step) > 1e-4 * (np.abs(missed) @ np.abs(step)):
            self.correction += np.outer(missed, missed) / (missed @ step)


def maximise(
    objective: Objective,
    start: Floats,
    tactics: Tactics,
    *,
    free: int | None = None,
    first: Derivatives | None = None,
) -> Peak:
    """Climb from ``start``, where the objective is ``first``, changing only the first ``free`` coordinates."""
    with np.errstate(all="ignore"):
        here = objective(start) if first is None else first
        if not is_finite(here):
            return Peak(start, here, False)
        search, previous = _Search(objective, start, here, len(start) if free is None else free, tactics), math.inf
        for _ in range(tactics.steps):
            step = search.direction()
            gain, size = float(step @ search.here.gradient), 1 + abs(search.here.loglik)
            length = (np.abs(step) / (1 + np.abs(search.point))).max(initial=0.0)
            if length <= _SMALL_STEP and gain <= 1e-13 * size:
                step = step * (not tactics.walled)
                return Peak(search.point + step, _advanced(search.here, step), True)
            at_rounding = gain < 1e-24 or previous / 2 < gain < 1e-14 * size
            if gain < tactics.enough or (at_rounding and (tactics.bounded or length < 1e-6)):
                return Peak(search.point, search.here, True)
            if not search.move(step):
                return Peak(search.point, search.here, bool(gain < 1e-10 * size and (tactics.bounded or length < 1e-6)))
            previous = gain
    return Peak(search.point, search.here, False)


def _advanced(here: Derivatives, step: Floats) -> Derivatives:
    gradient = here.gradient - here.information @ step
    return Derivatives(here.loglik + float(step @ here.gradient) / 2, gradient, here.information)


def impossible(size: int) -> Derivatives:
    """Return the derivatives at a point where the likelihood is 0."""
    return Derivatives(-math.inf, np.full(size, np.nan), np.full((size, size), np.nan))


def not_converged() -> UnavailableError:
    """Return the error for a profile that failed."""
    return UnavailableError("the other coefficients did not converge along the profile likelihood")


def efficient(derivatives: Derivatives, free: int) -> Derivatives:
    """Return the score and information of the trailing coordinates, allowing for the first ``free``."""
    loglik, gradient, information = derivatives
    with np.errstate(all="ignore"):
        shares = information[free:, :free] @ inverse(information[:free, :free])
        left = information[free:, free:] - shares @ information[:free, free:]
        return Derivatives(loglik, gradient[free:] - shares @ gradient[:free], left)


def tangent(information: Floats, free: int) -> Floats:
    """Return how the best point moves with each trailing coordinate."""
    with np.errstate(all="ignore"):
        leading = -inverse(information[:free, :free]) @ information[:free, free:]
    return np.vstack([np.nan_to_num(leading, posinf=0.0, neginf=0.0), np.eye(len(information) - free)])
