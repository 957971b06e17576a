"""The one optimiser: Newton's method with a trust region and a line search.

Callers scale each coordinate so that a unit step moves the linear predictor by about 1 at most.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._types import Floats
from ._linear import inverse, least_pivot
from ._model import Derivatives

Objective: TypeAlias = Callable[[Floats], Derivatives]

MOST_STEPS = 500
# The last step is taken unchecked, so the information is out of date by about this much and the estimate by its square.
_SMALL_STEP = 1e-10


class Peak(NamedTuple):
    """Where a search ended."""

    point: Floats
    derivatives: Derivatives
    converged: bool
    drift: Floats | None = None  # The last step, if the supremum is approached only at infinity.


def is_finite(derivatives: Derivatives) -> bool:
    """Say whether a point lies where the likelihood can be computed."""
    return math.isfinite(derivatives.loglik) and bool(
        np.isfinite(derivatives.information).all() and np.isfinite(derivatives.gradient).all()
    )


class _Search:
    """A point that only ever moves uphill, in its first ``free`` coordinates."""

    def __init__(self, objective: Objective, point: Floats, here: Derivatives, free: int, secant: bool) -> None:
        self.objective, self.point, self.here, self.free = objective, point, here, free
        self.radius = 8.0 + np.abs(point).max(initial=0.0)
        self.correction = np.zeros((free, free)) if secant else None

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

    def move(self, step: Floats, stretch: bool, most_halvings: int) -> bool:
        """Take the step, or what part of it goes uphill; say whether any did."""
        damped = not np.abs(step).max() <= self.radius
        if damped:
            step = self.direction(np.abs(self.here.gradient[: self.free]).max() / self.radius)
        slope = step @ self.here.gradient
        # So near the top, rounding hides the gain and the quadratic model is the better guide.
        near = slope < 1e-6 and np.abs(step).max() < 1e-3
        floor = self.here.loglik - (1e-6 if near else 0.0) - 1e-13 * abs(self.here.loglik)
        there, halvings = self.objective(self.point + step), 0
        while not (is_finite(there) and there.loglik >= floor):
            if halvings == most_halvings:
                return False
            step, halvings = step / 2, halvings + 1
            there = self.objective(self.point + step)
        # On an exponential's flank Newton's step is always 1, however far there is to go.
        while stretch and not (halvings or near) and step @ there.gradient > 0.25 * slope:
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
    *,
    free: int | None = None,
    first: Derivatives | None = None,
    steps: int = MOST_STEPS,
    most_halvings: int = 60,
    bounded: bool = True,
    secant: bool = False,
) -> Peak:
    """Climb from ``start``, where the objective is ``first``, changing only the first ``free`` coordinates.

    ``bounded`` promises that a finite maximum exists. ``secant`` says that the objective's information is only
    part of its curvature.
    """
    with np.errstate(all="ignore"):
        here = objective(start) if first is None else first
        if not is_finite(here):
            return Peak(start, here, False)
        search = _Search(objective, start, here, len(start) if free is None else free, secant)
        previous, level_steps = math.inf, 0
        for _ in range(steps):
            step = search.direction()
            gain, size = step @ search.here.gradient, 1 + abs(search.here.loglik)
            length = np.max(np.abs(step) / (1 + np.abs(search.point)), initial=0.0)
            if length <= _SMALL_STEP and gain <= 1e-10 * size:
                return Peak(search.point + step, _advanced(search.here, step), True)
            at_rounding = gain < 1e-24 or previous / 2 < gain < 1e-14 * size
            if at_rounding and (bounded or length < 1e-6):
                return Peak(search.point, search.here, True)
            level_steps = level_steps + 1 if gain < 1e-9 and length > 1e-3 else 0
            if level_steps > 5 and not bounded:
                return Peak(search.point, search.here, True, step)
            if not search.move(step, bounded, most_halvings):
                return Peak(search.point, search.here, bool(gain < 1e-10 * size))
            previous = gain
    return Peak(search.point, search.here, False)


def _advanced(here: Derivatives, step: Floats) -> Derivatives:
    gradient = here.gradient - here.information @ step
    return Derivatives(here.loglik + float(step @ here.gradient) / 2, gradient, here.information)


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
