"""A likelihood in η = offset + zγ + log(r)/ρ, and its maximum where every row's base r is positive."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from epiexact._base.types import Floats
from epiexact.regression.fitting._matrices import product
from epiexact.regression.fitting._optimiser import Tactics, impossible, maximise
from epiexact.regression.models._model import Derivatives, Model

from ._ratios import Ratio

# A maximum on the boundary is the limit of those with a barrier, −ε·Σ log(r + 2 + 1/r), as ε falls by this factor.
# The barrier holds r back from infinity as well as from 0, or a search could be lost on the plateau out there.
_EASING = 1 / 32
_BARRIERS = [0.1 * _EASING**stage for stage in range(6)]
# A coordinate that moves by this share of itself over the last two barriers is on its way to infinity.
DRIFTING = 0.03


@dataclass(frozen=True)
class Surface:
    """The log likelihood at (γ, φ) = axes·δ, as a function of δ."""

    model: Model
    z: Floats
    offset: Floats
    ratio: Ratio
    axes: Floats

    def _parts(self, point: Floats) -> tuple[Floats, Floats]:
        both = self.axes @ point
        return both[: self.z.shape[1]], both[self.z.shape[1] :]

    def base(self, point: Floats) -> Floats:
        return self.ratio.base(self._parts(point)[1])

    def eta(self, point: Floats, base: Floats) -> Floats:
        linear, curved = self._parts(point)
        return self.offset + self.z @ linear + self.ratio.log_ratio(curved, base)

    def derivatives(self, point: Floats, barrier: float = 0.0, expected: bool = False) -> Derivatives:
        base, size, first = self.base(point), len(point), self.z.shape[1]
        if not (base.min() > 0 and base.max() < math.inf):
            return impossible(size)
        curved, eta = self._parts(point)[1], self.eta(point, base)
        log_slopes = self.ratio.slopes(curved) / base[:, None]
        jacobian = np.asfortranarray(np.hstack([self.z, log_slopes / self.ratio.power]))
        if not (np.isfinite(jacobian).all() and np.isfinite(eta).all()):
            return impossible(size)
        model = self.model.with_expected_information() if expected else self.model
        loglik, gradient, information = model.bind(jacobian, eta)(np.zeros(size))
        if not expected:
            share = 1 / (1 + base)
            pull, push = self.model.row_scores(eta) / self.ratio.power, barrier * (2 * share - 1)  # Slopes in log r.
            loglik += barrier * float(np.log(share * (base * share)).sum()) if barrier else 0.0
            gradient, information = gradient.copy(), information.copy()
            gradient[first:] += push @ log_slopes
            information[first:, first:] += (log_slopes.T * (pull + push + 2 * barrier * base * share**2)) @ log_slopes
            information[first:, first:] -= self.ratio.bend(curved, (pull + push) / base)
        return Derivatives(loglik, gradient @ self.axes, self.axes.T @ information @ self.axes)

    def feasible(self, point: Floats, free: int) -> Floats | None:
        """Move the leading coordinates until every base is positive, by least squares on the shortfalls."""
        if self.base(point).min() > 0:
            return point
        for margin in (1e-1, 1e-3, 1e-6, 1e-9, 1e-12):
            for _ in range(30):
                shortfall = margin - self.base(point)
                if shortfall.max() < margin:
                    return point
                short = shortfall > 0
                slopes = self.ratio.slopes(self._parts(point)[1])[short] @ self.axes[self.z.shape[1] :, :free]
                if not (free and np.isfinite(slopes).all() and np.isfinite(shortfall).all()):
                    return None
                step = np.linalg.lstsq(slopes, shortfall[short], rcond=1e-12)[0]
                point = point + np.append(step, np.zeros(len(point) - free))
                if np.abs(step).max() < 1e-3 * margin:
                    break
        return None

    def climb(self, start: Floats, free: int) -> "Summit":
        """Return the maximum over the leading coordinates."""
        peak = maximise(self.derivatives, start, self._tactics(free, steps=25, halvings=6), free=free)
        if peak.converged and self.base(peak.point).min() > 1e-9:
            return Summit(peak.point, peak.derivatives.loglik, True)
        return self._follow_barrier(start, free)

    def _tactics(self, free: int, **options: Any) -> Tactics:
        linear = int(np.count_nonzero(~self.axes[self.z.shape[1] :, :free].any(axis=0)))
        return Tactics(bounded=False, concave=linear, walled=True, **options)

    def _follow_barrier(self, start: Floats, free: int) -> "Summit":
        """Follow the maximum as the barrier falls. A coordinate that never settles has no finite estimate."""
        path = [start]
        for barrier in _BARRIERS:
            objective = partial(self.derivatives, barrier=barrier)
            guesses = [path[-1], path[-1] + _EASING * (path[-1] - path[-2])] if len(path) > 2 else path[-1:]
            guess = max(guesses, key=lambda point: objective(point).loglik)
            # The early stages must settle any weak direction, which the barrier's own curvature later hides.
            enough = min(barrier / 100, 1e-6 * math.sqrt(barrier))
            peak = maximise(objective, guess, self._tactics(free, steps=100, enough=enough), free=free)
            path.append(peak.point)
            if not peak.converged or self.base(peak.point).min() < 1e-11:  # Below that, rounding hides the barrier.
                break
        point, earlier = path[-1], path[max(len(path) - 3, 0)]
        converged = peak.converged or barrier < 1e-5
        held = self.base(point) < np.clip(0.1 * self.base(earlier), 1e-9, 1e-3)
        moving = np.minimum(np.abs(point - earlier), 4 * np.abs(point - path[-2])) > DRIFTING * (1 + np.abs(point))
        drift = point - earlier if moving.any() else None
        if drift is None and held.any() and np.abs(point).max() > 1e6 * (1 + np.abs(start).max()):
            converged = False  # It ran off along the boundary, faster than the barrier could follow.
        clear = next((each for each in path[:0:-1] if self.base(each).min() > 1e-8), point) if held.any() else None
        if converged and drift is None:
            objective = partial(self.derivatives, barrier=1e-12 * held.any())
            guess = max([point, point + _EASING * (point - path[-2])], key=lambda point: objective(point).loglik)
            point = maximise(objective, guess, self._tactics(free, steps=10), free=free).point
        return Summit(point, self.derivatives(point).loglik, converged, int(held.sum()), drift, clear)

    def edge(self, combination: Floats, side: int) -> float:
        """Return how far down (-1) or up (+1) a combination can go with no base negative, or ±inf if not known."""
        from scipy.optimize import linprog

        first = self.z.shape[1]
        if self.ratio.constraints is None or combination[:first].any():
            return side * math.inf
        slopes, origin = self.ratio.constraints[:, :-1], self.ratio.constraints[:, -1]
        costs = -side * combination[first:] / np.abs(combination).max()
        best = linprog(costs, A_ub=-slopes, b_ub=origin, bounds=(None, None))
        if best.status != 0:
            return side * math.inf
        return float(product(combination[None, first:], best.x[:, None])[0, 0]) + 0.0

    def toward_edges(self, start: Floats) -> list[Floats]:
        """Return points most of the way to the boundary, or far out, along each coordinate of the ratio."""
        points = []
        ways = np.eye(len(start))[self.z.shape[1] :]
        for way in [*ways, *-ways]:
            distance = next((d for d in 32 * 0.8 ** np.arange(40) if self.base(start + d * way).min() > 0), 0.0)
            points.append(start + 0.99 * distance * way)
        return points


class Summit(NamedTuple):
    """Where a climb ended."""

    point: Floats
    loglik: float
    converged: bool
    held: int = 0  # How many rows hold it at the boundary.
    drift: Floats | None = None  # Where it was still heading, if the supremum is at infinity.
    clear: Floats | None = None  # If it is held, a point far enough inside for the information to keep its digits.
