"""Maximise a likelihood in η = offset + zγ + log(r)/ρ, keeping every row's base r positive."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._errors import UnavailableError
from .._types import Floats
from ._linear import eliminate, inverse_root, least_pivot, product
from ._model import Derivatives, Model
from ._optimiser import Peak, efficient, is_finite, maximise, tangent
from ._ratios import Ratio
from ._solution import Profile, Solution

# A maximum on the boundary is the limit of those with a barrier, −ε·Σ log(1 + 1/r), as ε falls by this factor.
_EASING = 1 / 32
_BARRIERS = [0.1 * _EASING**stage for stage in range(8)]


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
            return Derivatives(-math.inf, np.zeros(size), np.zeros((size, size)))
        curved, eta = self._parts(point)[1], self.eta(point, base)
        log_slopes = self.ratio.slopes(curved) / base[:, None]
        jacobian = np.asfortranarray(np.hstack([self.z, log_slopes / self.ratio.power]))
        if not (np.isfinite(jacobian).all() and np.isfinite(eta).all()):
            return Derivatives(-math.inf, np.zeros(size), np.zeros((size, size)))
        model = self.model.with_expected_information() if expected else self.model
        loglik, gradient, information = model.bind(jacobian, eta)(np.zeros(size))
        if not expected:
            pull, push = self.model.row_scores(eta) / self.ratio.power, barrier / (1 + base)  # Slopes in log r.
            loglik -= barrier * float(np.log1p(1 / base).sum())
            gradient, information = gradient.copy(), information.copy()
            gradient[first:] += push @ log_slopes
            information[first:, first:] += (log_slopes.T * (pull + push * (2 - 1 / (1 + base)))) @ log_slopes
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

    def climb(self, start: Floats, free: int) -> tuple[Peak, int]:
        """Return the maximum over the leading coordinates, and how many rows hold it at the boundary."""
        peak = maximise(self.derivatives, start, free=free, steps=60, bounded=False, most_halvings=12)
        if peak.converged and self.base(peak.point).min() > 1e-9:
            return peak, 0
        path = [start]
        for barrier in _BARRIERS:
            objective = partial(self.derivatives, barrier=barrier)
            guess = path[-1] + _EASING * (path[-1] - path[-2]) if len(path) > 2 and peak.drift is None else path[-1]
            guess = guess if self.base(guess).min() > 0 else path[-1]
            peak = maximise(objective, guess, free=free, steps=150, bounded=False)
            path.append(peak.point)
            if not peak.converged or self.base(peak.point).min() < 1e-11:  # Below that, rounding hides the barrier.
                break
        held = self.base(peak.point) < np.minimum(0.5 * self.base(path[-2]), 1e-3)
        return peak._replace(derivatives=self.derivatives(peak.point)), int(
            (held | (self.base(peak.point) < 1e-9)).sum()
        )


class CurvedSolution(Solution):
    """The maximum of an additive, power or user's form. ``curved`` lists the coefficients inside the ratio."""

    def __init__(self, surface: Surface, start: Floats, transform: Floats, curved: list[int]) -> None:
        self._surface, self._transform, self._curved = surface, transform, curved
        self.kept, self.aliases = list(range(len(transform))), np.zeros((len(transform), 0))
        with np.errstate(all="ignore"):
            inside = surface.feasible(start, len(start))
            if inside is None or not is_finite(surface.derivatives(inside)):
                raise ValueError("form: found no coefficients that make every fitted rate or odds positive")
            self._start = inside
            self._peak, self.boundary_rows = surface.climb(inside, len(start))
            self._information = surface.derivatives(self._peak.point, expected=True).information
        self.height = self._peak.derivatives.loglik
        regular = self._peak.drift is None and not self.boundary_rows
        self.converged = self._peak.converged and not (regular and least_pivot(self._information) < 1e-13)

    @property
    def loglik(self) -> float:
        return self.height

    def estimates(self, combinations: Floats) -> Floats:
        inner, (point, _, _, drift) = product(combinations, self._transform), self._peak
        if drift is None:
            return inner @ point
        runs_off = np.abs(inner @ drift) > 1e-4 * (np.abs(inner @ point) + np.abs(inner).max(axis=1))
        return np.where(runs_off, np.copysign(np.inf, inner @ drift), inner @ point)

    @cached_property
    def _root(self) -> Floats:
        return inverse_root(self._information)

    def covariance_root(self, combinations: Floats) -> Floats:
        return product(combinations, self._transform) @ self._root

    def step(self, combination: Floats) -> float:
        return float(np.abs(combination @ self._transform).max())

    def eta(self) -> Floats:
        return self._surface.eta(self._peak.point, self._surface.base(self._peak.point))

    def row_scores(self) -> Floats:
        return self._surface.model.row_scores(self.eta())

    def predict(self, x: Floats, variables: Mapping[str, Any]) -> Floats:
        values = self._transform @ self._peak.point
        inside = [j for j in self._curved if j < x.shape[1]]
        outside = [j for j in range(x.shape[1]) if j not in self._curved]
        with np.errstate(all="ignore"):
            ratio = self._surface.ratio.predict(x[:, inside], variables, values[self._curved])
        return x[:, outside] @ values[outside] + ratio

    def profile(self, combinations: Floats) -> Profile:
        free, fixed = eliminate(product(combinations, self._transform))
        units = np.abs(fixed).max(axis=0)
        axes, whole = np.hstack([free, fixed / units]), self._surface
        surface = Surface(whole.model, whole.z, whole.offset, whole.ratio, axes)
        anchor = np.linalg.solve(axes, self._peak.point if self._peak.drift is None else self._start)
        with np.errstate(all="ignore"):
            slope = tangent(surface.derivatives(anchor, expected=True).information, free.shape[1])
        return partial(_profile_at, surface, anchor, slope, units)


def _profile_at(surface: Surface, anchor: Floats, slope: Floats, units: Floats, values: Floats) -> Derivatives:
    free, target = len(anchor) - len(values), values * units
    with np.errstate(all="ignore"):
        guesses = [np.append(anchor[:free], target), anchor + slope @ (target - anchor[free:])]
        inside = [point for point in (surface.feasible(guess, free) for guess in guesses) if point is not None]
        heights = np.nan_to_num([surface.derivatives(point).loglik for point in inside], nan=-np.inf, neginf=-np.inf)
        if not np.isfinite(heights).any():
            return Derivatives(-math.inf, np.full(len(values), np.nan), np.full((len(values),) * 2, np.nan))
        peak = surface.climb(inside[int(np.argmax(heights))], free)[0]
        if not peak.converged:
            raise UnavailableError(f"the profile likelihood did not converge at {', '.join(f'{v:g}' for v in values)}")
        loglik, score, information = efficient(surface.derivatives(peak.point, expected=True), free)
        return Derivatives(loglik, score * units, information * units * units[:, None])
