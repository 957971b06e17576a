"""The maximum and the profiles of an additive, power or user's form."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from epiexact._base.errors import UnavailableError
from epiexact._base.types import Floats
from epiexact.regression.fitting._matrices import coordinates, eliminate, inverse_root, least_pivot, product
from epiexact.regression.fitting._optimiser import efficient, impossible, is_finite, not_converged, tangent
from epiexact.regression.fitting._solution import Profile, Solution
from epiexact.regression.models._model import Derivatives

from ._barrier import DRIFTING, Summit, Surface

# These likelihoods are not concave, and with fewer cases than this for each coefficient may have several maxima.
_FEW_CASES = 20


def _highest(surface: Surface, start: Floats, cases: float) -> Summit:
    best = surface.climb(start, len(start))
    for other in surface.toward_edges(start) if cases < _FEW_CASES * len(start) else ():
        summit = surface.climb(other, len(start))
        if summit.loglik > best.loglik + (1e-4 if best.converged else -1e-6 * summit.converged):
            best = summit
    return best


class CurvedSolution(Solution):
    """The maximum of an additive, power or user's form. ``curved`` lists the coefficients inside the ratio."""

    def __init__(self, surface: Surface, start: Floats, transform: Floats, curved: list[int], cases: float) -> None:
        self._surface, self._transform, self._curved = surface, transform, curved
        self.kept, self.aliases = list(range(len(transform))), np.zeros((len(transform), 0))
        self._estimates: dict[tuple[float, ...], float] = {}
        with np.errstate(all="ignore"):
            inside = surface.feasible(start, len(start))
            if inside is None or not is_finite(surface.derivatives(inside)):
                raise ValueError("form: found no coefficients that make every fitted rate or odds positive")
            self._start, self._summit = inside, _highest(surface, inside, cases)
            self._information = surface.derivatives(self._summit.point, expected=True).information
        self.height, self.boundary_rows = self._summit.loglik, self._summit.held
        regular = self._summit.drift is None and not self.boundary_rows
        self.converged = self._summit.converged and not (regular and least_pivot(self._information) < 1e-13)

    @property
    def loglik(self) -> float:
        return self.height

    def estimates(self, combinations: Floats) -> Floats:
        for combination in combinations:
            if tuple(combination) not in self._estimates:
                self._estimates[tuple(combination)] = self._estimate(combination)
        return np.array([self._estimates[tuple(combination)] for combination in combinations])

    def _inner(self, combination: Floats) -> Floats:
        return product(combination[None], self._transform)[0]

    def _estimate(self, combination: Floats) -> float:
        inner, drift, step = self._inner(combination), self._summit.drift, self.step(combination)
        value = float(inner @ self._summit.point)
        if not self.converged:
            return value
        if drift is not None:
            start, runs_off = float(inner @ self._start), abs(inner @ drift) > DRIFTING * (abs(value) + step)
            # Beside a coefficient that runs off, another may cease to matter, and then it wanders or stops anywhere.
            if runs_off or np.hypot.reduce(inner @ self._root) > 100 * step:
                other = start if abs(value - start) > step / 2 else value + step
                if self._is_highest(combination / step, other / step):
                    return math.nan
            if runs_off:
                return math.copysign(math.inf, inner @ drift)
        edges = self.bounds(combination) if self.boundary_rows else ()
        return next((edge for edge in edges if abs(edge - value) < 1e-7 * step), value)

    def _is_highest(self, combination: Floats, value: float) -> bool:
        try:
            return self.profile(combination[None])(np.array([value])).loglik > self.height - 1e-5
        except UnavailableError:
            return False

    def bounds(self, combination: Floats) -> tuple[float, float]:
        return self._surface.edge(self._inner(combination), -1), self._surface.edge(self._inner(combination), 1)

    @cached_property
    def _root(self) -> Floats:
        return inverse_root(self._information)

    def covariance_root(self, combinations: Floats) -> Floats:
        return product(combinations, self._transform) @ self._root

    def step(self, combination: Floats) -> float:
        return float(np.abs(self._inner(combination)).max())

    def eta(self) -> Floats:
        return self._surface.eta(self._summit.point, self._surface.base(self._summit.point))

    def row_scores(self) -> Floats:
        return self._surface.model.row_scores(self.eta())

    def predict(self, x: Floats, variables: Mapping[str, Any]) -> Floats:
        values = self._transform @ self._summit.point
        inside = [j for j in self._curved if j < x.shape[1]]
        outside = [j for j in range(x.shape[1]) if j not in self._curved]
        with np.errstate(all="ignore"):
            ratio = self._surface.ratio.predict(x[:, inside], variables, values[self._curved])
        return x[:, outside] @ values[outside] + ratio

    def profile(self, combinations: Floats) -> Profile:
        free, fixed = eliminate(product(combinations, self._transform))
        units = np.abs(fixed).max(axis=0)
        surface = replace(self._surface, axes=np.hstack([free, fixed / units]))
        anchor = self._summit.point if self._summit.drift is None else self._start
        return _Profile(surface, coordinates(surface.axes, anchor), units)


class _Profile:
    """Reaches a distant value by way of fixed stations, each the start for the next."""

    def __init__(self, surface: Surface, anchor: Floats, units: Floats) -> None:
        self._surface, self._anchor, self._units = surface, anchor, units
        self._free = len(anchor) - len(units)
        self._logarithmic = not surface.axes[surface.z.shape[1] :, self._free :].any()
        self._stations: dict[tuple[float, ...], Summit | None] = {}

    def _climb(self, origin: Floats, target: Floats) -> Summit | None:
        """Maximise with the trailing coordinates at the target, or return None if no fit has them there."""
        surface, free = self._surface, self._free
        slope = tangent(surface.derivatives(origin, expected=True).information, free)
        guesses = [np.append(origin[:free], target), origin + slope @ (target - origin[free:])]
        inside = [point for point in (surface.feasible(guess, free) for guess in guesses) if point is not None]
        heights = np.nan_to_num([surface.derivatives(point).loglik for point in inside], nan=-np.inf, neginf=-np.inf)
        return surface.climb(inside[int(np.argmax(heights))], free) if np.isfinite(heights).any() else None

    def _journey(self, target: Floats) -> list[Summit | None]:
        """Return the summits on the way to a target; the last stands for the target's own."""
        origin, way = self._anchor, target - self._anchor[self._free :]
        distance, previous = np.abs(way).max(), math.nan
        summits: list[Summit | None] = []
        for reach in np.arange(3.0, 90, 3) if self._logarithmic else 8.0 ** np.arange(1, 30):
            if reach >= distance:
                break
            station = self._anchor[self._free :] + reach * (way / distance)
            if tuple(station) not in self._stations:
                self._stations[tuple(station)] = self._climb(origin, station)
            summits.append(summit := self._stations[tuple(station)])
            if summit is None or (summit.converged and abs(summit.loglik - previous) < 1e-7):
                return summits  # The profile has ended, or has levelled off for good.
            origin, previous = summit.point if summit.drift is None else origin, summit.loglik
        return [*summits, self._climb(origin, target)]

    def _score(self, summits: list[Summit]) -> Derivatives:
        """Return the last efficient score that has not cancelled, as it does far out on a level profile."""
        for summit in summits[::-1]:
            whole = self._surface.derivatives(summit.point if summit.clear is None else summit.clear, expected=True)
            left = efficient(whole, self._free)
            if summit.held or (left.information.diagonal() > 1e-10 * whole.information.diagonal()[self._free :]).all():
                break
        return left

    def __call__(self, values: Floats) -> Derivatives:
        with np.errstate(all="ignore"):
            *stations, summit = self._journey(values * self._units)
            if summit is None:
                return impossible(len(values))
            if not summit.converged:
                raise not_converged()
            _, score, information = self._score([*filter(None, stations), summit])
            return Derivatives(summit.loglik, score * self._units, information * self._units * self._units[:, None])
