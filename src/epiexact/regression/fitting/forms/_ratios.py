"""The part of a predictor that is not linear: log(r)/ρ, for a base r(φ) that must stay positive."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from epiexact._base.frozen import behind
from epiexact._base.types import Floats
from epiexact.regression.fitting._matrices import power_of_two
from epiexact.regression.formula._forms import CustomRatio

# Differences of fourth order then err by about 1e-12, through truncation and rounding alike.
_STEP = 2.0**-10
# With more distinct rows than this, a linear programme costs more than to meet the edge by searching.
_MOST_CONSTRAINTS = 5000


class Ratio(ABC):
    """A base for each row, as a function of coordinates φ; the user's parameters are transform·φ."""

    power: float = 1.0
    transform: Floats
    start: Floats

    @abstractmethod
    def base(self, point: Floats) -> Floats:
        """Return r."""

    def log_ratio(self, point: Floats, base: Floats) -> Floats:
        """Return log(r)/ρ."""
        return np.log(base)

    @abstractmethod
    def slopes(self, point: Floats) -> Floats:
        """Return the derivatives of r, a column for each coordinate."""

    def bend(self, point: Floats, weights: Floats) -> Floats | float:
        """Return the Hessian of weights·r."""
        return 0.0

    @cached_property
    def constraints(self) -> Floats | None:
        """The distinct rows (a, b) for which a·φ + b is a base; None if there are too many, or r is not linear."""
        zero = np.zeros(len(self.start))
        rows = np.unique(np.column_stack([self.slopes(zero), self.base(zero)]), axis=0)
        return rows if len(rows) <= _MOST_CONSTRAINTS else None

    @abstractmethod
    def predict(self, x: Floats, variables: Mapping[str, Any], values: Floats) -> Floats:
        """Return log(r)/ρ for new rows, from the user's parameters; NaN where r is negative."""


def _rounded_to_zero(base: Floats, size: Floats) -> Floats:
    return np.where(np.abs(base) < 1e-9 * size, np.maximum(base, 0.0), base)


class AdditiveRate(Ratio):
    """r = xβ, in units of the overall rate."""

    def __init__(self, z: Floats, transform: Floats, level: float) -> None:
        self._z, self._level, self.transform = z, level, transform * np.exp(level)
        self.start = np.asarray(np.linalg.lstsq(z, np.ones(len(z)), rcond=None)[0], dtype=float)

    def base(self, point: Floats) -> Floats:
        return self._z @ point

    def log_ratio(self, point: Floats, base: Floats) -> Floats:
        return np.log(base) + self._level

    def slopes(self, point: Floats) -> Floats:
        return self._z

    def predict(self, x: Floats, variables: Mapping[str, Any], values: Floats) -> Floats:
        return np.log(_rounded_to_zero(x @ values, np.abs(x) @ np.abs(values)))


class PowerOfSum(Ratio):
    """r = 1 + ρ·xβ."""

    def __init__(self, z: Floats, transform: Floats, power: float) -> None:
        self._slopes, self.transform, self.power, self.start = power * z, transform, power, np.zeros(z.shape[1])

    def base(self, point: Floats) -> Floats:
        return 1 + self._slopes @ point

    def log_ratio(self, point: Floats, base: Floats) -> Floats:
        return np.log1p(self._slopes @ point) / self.power

    def slopes(self, point: Floats) -> Floats:
        return self._slopes

    def predict(self, x: Floats, variables: Mapping[str, Any], values: Floats) -> Floats:
        return np.log1p(self.power * (x @ values)) / self.power


class UsersRatio(Ratio):
    """r is the user's function, differentiated numerically in units that suit the neighbourhood of ``values``."""

    constraints = None

    def __init__(self, form: CustomRatio, variables: Mapping[str, Any], rows: int, values: Floats) -> None:
        self._form, self._rows = form, rows
        self._variables = {name: np.array(variables[name], dtype=np.float64) for name in form.columns}
        for column in self._variables.values():
            column.flags.writeable = False
        size = np.where(values == 0, 1.0, np.abs(values))
        for _ in range(4):
            size /= [self._sensitivity(values, step) for step in np.diag(size)]
        self._units = power_of_two(size / 2)
        self.transform, self.start = np.diag(self._units), values / self._units

    def _sensitivity(self, values: Floats, step: Floats) -> float:
        """Return about how many times over a step would double the ratio, or else its slope."""
        nudge = 1e-4
        down, base, up = (self._evaluate(self._variables, self._rows, values + k * nudge * step) for k in (-1, 0, 1))
        with np.errstate(all="ignore"):
            scale = base + np.median(base)
            slope, bend = np.abs((up - down) / scale).max() / 2, np.abs((up + down - 2 * base) / scale).max()
            if slope < 1e-13:  # No effect here, so nothing to go by, unless the step is far too small.
                return 1.0 if slope == 0 else 1e-4
            sensitivity = max(slope, min(bend / slope, 100 * np.sqrt(bend))) / nudge
        return float(np.clip(sensitivity, 1e-4, 1e4)) if np.isfinite(slope + bend) else 1e4

    def _evaluate(self, variables: Mapping[str, Any], rows: int, values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            ratio = np.asarray(behind(self._form)(self._form.function, variables, values), dtype=np.float64)
        if ratio.shape not in ((), (rows,)):
            raise ValueError(
                f"form: the function must return one ratio a row, {rows} in all; its shape is {ratio.shape}"
            )
        return np.broadcast_to(ratio, rows)

    def base(self, point: Floats) -> Floats:
        return self._evaluate(self._variables, self._rows, point * self._units)

    def _steps(self, point: Floats) -> Floats:
        return np.diag(_STEP * power_of_two(1 + np.abs(point - self.start)) / 2)

    def slopes(self, point: Floats) -> Floats:
        def across(step: Floats) -> Floats:
            return self.base(point + step) - self.base(point - step)

        return np.array([(8 * across(step) - across(2 * step)) / (12 * step.sum()) for step in self._steps(point)]).T

    def bend(self, point: Floats, weights: Floats) -> Floats:
        steps, hessian = self._steps(point), np.empty((len(point), len(point)))
        for j, k in combinations_with_replacement(range(len(point)), 2):
            a, b = steps[j], steps[k]
            twist = self.base(point + a + b) - self.base(point + a - b) - self.base(point - a + b)
            hessian[j, k] = hessian[k, j] = weights @ (twist + self.base(point - a - b)) / (4 * a[j] * b[k])
        return hessian

    def predict(self, x: Floats, variables: Mapping[str, Any], values: Floats) -> Floats:
        columns = {name: np.asarray(variables[name], dtype=np.float64) for name in self._form.columns}
        return np.log(self._evaluate(columns, len(x), values))
