"""Maximise a likelihood whose predictor is linear in the coefficients, with or without Firth's penalty."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from epiexact._base.types import Floats
from epiexact.regression.models._model import Derivatives, IndependentModel, Model

from ._basis import Basis, standardise, without_aliases
from ._matrices import coordinates, eliminate, inverse, inverse_root, least_pivot, power_of_two, product, whitener
from ._optimiser import Objective, Peak, Tactics, efficient, impossible, is_finite, maximise, not_converged, tangent
from ._separation import Limit, destinations, find_limit
from ._solution import Profile, Solution

# Below this pivot the information has lost five digits, and the columns are made orthogonal to win them back.
_WELL_CONDITIONED = 1e-5
# A fit that has not converged by now is examined for separation before it goes on.
_PLAIN_STEPS = 14
# Elements in a design whose penalised likelihood is worth searching for a second maximum.
_SMALL_DESIGN = 2000


@dataclass(frozen=True)
class _Problem:
    model: Model
    basis: Basis
    offset: Floats | None
    firth: bool

    def eta(self, point: Floats) -> Floats:
        return self.basis.z @ point if self.offset is None else self.basis.z @ point + self.offset


class _Chart:
    """The objective in coordinates δ, where γ = axes·δ."""

    def __init__(self, problem: _Problem, axes: Floats | None = None) -> None:
        self.problem, self.z = problem, problem.basis.z
        self.axes = np.eye(self.z.shape[1])
        if axes is not None:
            self.z = (axes.T @ self.z.T).T
            reach = power_of_two(np.abs(self.z).max(axis=0))
            self.axes = axes / reach
            self.z /= reach

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "likelihood"}

    @cached_property
    def likelihood(self) -> Objective:
        model = self.problem.model
        return (model.with_expected_information() if self.problem.firth else model).bind(self.z, self.problem.offset)

    def __call__(self, point: Floats) -> Derivatives:
        plain = self.likelihood(point)
        if not self.problem.firth:
            return plain
        if least_pivot(plain.information) == 0:
            return plain._replace(loglik=-math.inf)
        model, eta = self.problem.model.with_expected_information(), self.problem.eta(self.axes @ point)
        # The last term keeps the penalty the same in every chart.
        penalty = np.linalg.slogdet(plain.information)[1] / 2 - np.linalg.slogdet(self.axes)[1]
        slope = model.firth_gradient(self.z, eta, inverse(plain.information))
        return Derivatives(plain.loglik + float(penalty), plain.gradient + slope, plain.information)

    def expected(self, peak: Peak) -> Derivatives:
        """Return the derivatives with the expected information, on which standard errors and score tests rest."""
        model = self.problem.model.with_expected_information()
        if model is self.problem.model:
            return peak.derivatives
        return peak.derivatives._replace(information=model.bind(self.z, self.problem.offset)(peak.point).information)

    def climb(self, start: Floats, free: int | None = None, enough: float = 0.0) -> Peak:
        return maximise(self, start, Tactics(enough=enough, secant=self.problem.firth), free=free)

    def conditioned(self, point: Floats) -> tuple["_Chart", Floats]:
        """Return a chart that is well conditioned at a point, and the point in it.

        The change is triangular, so that to fix trailing coordinates means the same in both.
        """
        chart, here = self, self.likelihood(point)
        for _ in range(3):
            if not is_finite(here) or least_pivot(here.information) > _WELL_CONDITIONED:
                break
            if (here.information.diagonal() < 1e-200).any():
                break
            change = whitener(here.information)
            moved = coordinates(change / power_of_two(np.abs(chart.z @ change).max(axis=0)), point)
            other = _Chart(self.problem, chart.axes @ change)
            there = other.likelihood(moved)
            # Where the likelihood is flat to rounding error, no chart helps and the attempt loses the point.
            if not abs(there.loglik - here.loglik) < 1e-6 * (1 + abs(here.loglik)):
                break
            chart, point, here = other, moved, there
        return chart, point

    def summit(self, start: Floats, free: int | None = None) -> tuple["_Chart", Peak]:
        """Climb to a maximum that is known to be finite, in whatever chart suits it."""
        chart, start = self.conditioned(start)
        peak = chart.climb(start, free)
        if least_pivot(peak.derivatives.information) > _WELL_CONDITIONED:
            return chart, peak
        other, start = chart.conditioned(peak.point)
        again = other.climb(start, free)
        return (other, again) if again.converged or not peak.converged else (chart, peak)


def starting_point(model: Model, z: Floats, offset: Floats | None, intercept: bool = False) -> Floats:
    """Return coordinates at which every row has about the overall risk or rate."""
    start = np.zeros(z.shape[1])
    if not isinstance(model, IndependentModel) or not len(start):
        return start
    if intercept:
        start[0] = model.level(offset)
        return start
    seen = z[model.active()]
    return np.linalg.lstsq(seen, np.full(len(seen), model.level(offset)), rcond=1e-8)[0] if len(seen) else start


def _highest_penalised(chart: _Chart, start: Floats) -> tuple[_Chart, Peak, bool]:
    """Return the highest maximum found, and whether there were others.

    The penalty is not concave, so set out again from near the plain maximum, as an outlier can raise a hump short
    of it, and in a small study on each side of any ill-determined coordinate.
    """
    chart, best = chart.summit(start)
    if not is_finite(best.derivatives):
        return chart, best, False
    covariance, first = inverse(best.derivatives.information), best.point
    errors, rivalled = np.sqrt(covariance.diagonal()), False

    def is_elsewhere(peak: Peak, distance: float = 0.05) -> bool:
        return peak.converged and bool((np.abs(peak.point - first) > distance * errors).any())

    plain = maximise(chart.likelihood, first, Tactics(enough=1e-4))
    starts = [plain.point] * is_elsewhere(plain, 1.0)
    weak = [j for j in np.argsort(-errors)[:6] if errors[j] > 1 and chart.z.size <= _SMALL_DESIGN]
    for other in starts + [first + deviate * covariance[j] / errors[j] for j in weak for deviate in (-5, -2, 2, 5)]:
        peak = chart.climb(other, enough=1e-6)
        if is_elsewhere(peak) and is_elsewhere(peak := chart.climb(peak.point)):
            rivalled = True
            best = peak if peak.derivatives.loglik > best.derivatives.loglik + 1e-6 else best
    return chart, best, rivalled


def _is_healthy(information: Floats, floor: float, pivot: float) -> bool:
    return bool((information.diagonal() > floor).all()) and least_pivot(information) > pivot


class LogLinearSolution(Solution):
    """The maximum of a model in η = offset + xβ, or its supremum if the data are separated."""

    def __init__(self, model: Model, x: Floats, offset: Floats | None, *, intercept: bool, firth: bool = False) -> None:
        basis = standardise(x, intercept=intercept, centre=intercept or not isinstance(model, IndependentModel))
        chart = _Chart(_Problem(model, basis, offset, firth))
        start = starting_point(model, basis.z, offset, intercept)
        first: Derivatives | None = chart.likelihood(start)
        assert first is not None
        if not _is_healthy(first.information, 1e-10 * (len(x) + abs(first.loglik)), _WELL_CONDITIONED):
            basis = without_aliases(model, basis)
            chart = _Chart(_Problem(model, basis, offset, firth))
            (chart, start), first = chart.conditioned(starting_point(model, basis.z, offset, intercept)), None
        self._problem, self.kept, self.aliases = chart.problem, basis.kept, basis.aliases
        self._limit: Limit | None = None
        if firth:
            self._chart, self._peak, self.rivalled = _highest_penalised(chart, start)
        else:
            self._chart, self._peak = self._search(chart, start, first)
        self._point = self._chart.axes @ self._peak.point
        self.converged, self.height = self._peak.converged, self._peak.derivatives.loglik
        vars(self._chart).pop("likelihood", None)  # It may hold a copy of the data.

    def _search(self, chart: _Chart, start: Floats, first: Derivatives | None) -> tuple[_Chart, Peak]:
        # Under separation Newton's step never shrinks, so a quick convergence proves the maximum finite.
        peak = maximise(chart, start, Tactics(steps=_PLAIN_STEPS, bounded=False), first=first)
        if peak.converged and _is_healthy(peak.derivatives.information, 1e-6, _WELL_CONDITIONED):
            return chart, peak
        model, basis, offset = self._problem.model, self._problem.basis, self._problem.offset
        limit = find_limit(model, basis, chart.axes @ peak.point)
        if not limit.directions:
            return chart.summit(peak.point)
        self._limit = limit
        chart = _Chart(replace(self._problem, model=limit.model), np.eye(len(start))[:, limit.kept])
        return chart.summit(starting_point(limit.model, chart.z, offset))

    @cached_property
    def loglik(self) -> float:
        if not self._problem.firth:
            return self.height
        return self._problem.model.bind(self._chart.z, self._problem.offset)(self._peak.point).loglik

    def penalised_loglik(self) -> float:
        """Return the height with the penalty that the user's own units give."""
        return self.height - float(np.linalg.slogdet(self._problem.basis.transform[self.kept])[1])

    def _inner(self, combinations: Floats) -> Floats:
        return product(combinations, self._problem.basis.transform)

    def estimates(self, combinations: Floats) -> Floats:
        inner = self._inner(combinations)
        if self._limit is None:
            return inner @ self._point
        return inner @ self._point + destinations(self._problem.model, self._problem.basis, self._limit, inner)

    @cached_property
    def _root(self) -> Floats:
        return self._chart.axes @ inverse_root(self._chart.expected(self._peak).information)

    def covariance_root(self, combinations: Floats) -> Floats:
        return self._inner(combinations) @ self._root

    def step(self, combination: Floats) -> float:
        return float(np.abs(self._inner(combination[None])).max())

    def eta(self) -> Floats:
        eta = self._problem.eta(self._point)
        if self._limit is None or not isinstance(self._limit.model, IndependentModel):
            return eta
        assert isinstance(self._problem.model, IndependentModel)
        sides = np.where(self._limit.model.active(), 0.0, self._problem.model.sides())
        return np.where(sides == 0, eta, np.copysign(np.inf, sides))

    def row_scores(self) -> Floats:
        return self._chart.problem.model.row_scores(self._problem.eta(self._point))

    def profile(self, combinations: Floats) -> Profile:
        inner = self._inner(combinations)
        free, fixed = eliminate(inner)
        if self._limit is None:
            chart = _Chart(self._problem, np.hstack([free, fixed]))
            chart, point = chart.conditioned(coordinates(chart.axes, self._point))
            return _Profile(chart, inner, Peak(point, chart(point), True))
        # With these combinations held, the others may still be separated, though perhaps less so.
        limit = find_limit(self._problem.model, self._problem.basis.along(free))
        chart = _Chart(replace(self._problem, model=limit.model), np.hstack([free[:, limit.kept], fixed]))
        start = np.append(
            starting_point(limit.model, chart.z[:, : len(limit.kept)], self._problem.offset), np.zeros(len(inner))
        )
        if self._limit.unseen(inner).any():
            return _Profile(chart, inner, chart.climb(start, len(limit.kept)))
        chart, peak = chart.summit(start)
        return _Profile(chart, inner, peak)


class _Profile:
    """Maximises over the leading coordinates of a chart.

    A straight line to a distant value may leave the range of floating point, so the way leads through stations at
    doubling distances. They are fixed, so no answer depends on which were asked for before.
    """

    def __init__(self, chart: _Chart, combinations: Floats, anchor: Peak) -> None:
        self._chart, self._anchor = chart, anchor
        self._free = len(anchor.point) - len(combinations)
        self._combinations = combinations
        self._stations: dict[tuple[float, ...], Peak] = {}

    def _way(self, origin: Peak, target: Floats) -> Floats:
        free = self._free
        way = tangent(origin.derivatives.information, free) @ (target - origin.point[free:])
        most = 1e4 * np.abs(way[free:]).max()
        return np.clip(way, -most, most)

    def _climb(self, origin: Peak, target: Floats) -> Peak:
        # The height errs by the gain forgone, and the score is corrected for it. Firth's gradient is costly.
        enough = 1e-14 if self._chart.problem.firth else 1e-19
        start = np.append((origin.point + self._way(origin, target))[: self._free], target)
        return self._chart.climb(start, self._free, enough)

    def _peak(self, target: Floats) -> Peak:
        origin, home = self._anchor, self._anchor.point[self._free :]
        distance = np.abs(target - home).max()
        if not (self._free and distance):
            return self._climb(origin, target)
        heading = (target - home) / distance
        reach = (8 + np.abs(origin.point).max()) / np.abs(self._way(origin, home + heading)).max()
        while reach < distance and is_finite(origin.derivatives):
            station = home + reach * heading
            if tuple(station) not in self._stations:
                self._stations[tuple(station)] = self._climb(origin, station)
            origin, reach = self._stations[tuple(station)], 2 * reach
        return self._climb(origin, target) if is_finite(origin.derivatives) else origin

    def _per_unit(self, chart: _Chart) -> Floats:
        """Return the trailing coordinates that give each combination the value 1."""
        return coordinates(self._combinations @ chart.axes[:, self._free :], np.eye(len(self._combinations)))

    def __call__(self, values: Floats) -> Derivatives:
        chart, peak = self._chart, self._peak(self._per_unit(self._chart) @ values)
        if not is_finite(peak.derivatives):
            return impossible(len(values))
        if least_pivot(peak.derivatives.information) < _WELL_CONDITIONED:
            # Far from the estimate the rows are weighted quite differently, and the score test would lose its digits.
            better, again = chart.summit(peak.point, self._free)
            if again.converged:
                chart, peak = better, again
        if not peak.converged:
            raise not_converged()
        (loglik, score, information), per_unit = efficient(chart.expected(peak), self._free), self._per_unit(chart)
        with np.errstate(all="ignore"):
            return Derivatives(loglik, score @ per_unit, per_unit.T @ information @ per_unit)
