"""The coefficients of a fit, with their errors."""

from typing import TYPE_CHECKING, Any

import numpy as np

from epiexact._base.frozen import Frozen
from epiexact._base.types import Floats
from epiexact.regression.fitting._solution import Solution

if TYPE_CHECKING:
    import pandas as pd


class Coefficients(Frozen):
    """The part of a Fit that needs only the maximum and the names."""

    def __init__(self, solution: Solution, names: list[str]) -> None:
        self._solution, self._names = solution, names
        self._coef = np.full(len(names), np.nan)
        self._coef[solution.kept] = solution.estimates(np.eye(len(names))[solution.kept])

    def _series(self, values: Floats, name: str, index: Any) -> "pd.Series":
        import pandas as pd

        return pd.Series(values, index=index, name=name, copy=True)

    def _estimates_and_errors(self, combinations: Floats) -> tuple[Floats, Floats]:
        estimates = self._solution.estimates(combinations)
        return estimates, np.hypot.reduce(self._root(combinations, estimates), axis=1, initial=0.0)

    def _root(self, combinations: Floats, estimates: Floats) -> Floats:
        regular = np.isfinite(estimates) & (self.converged and not self.on_boundary)
        root = self._solution.covariance_root(combinations)
        return np.where(regular[:, None], root if root.size else 0.0, np.nan)

    @property
    def coef(self) -> "pd.Series":
        """The coefficients: log ratios, except in a Gaussian model and inside an additive, power or custom ratio."""
        return self._series(self._coef, "coef", self._names)

    @property
    def se(self) -> "pd.Series":
        """Standard errors, from the expected information; NaN without a finite estimate, and on a boundary."""
        root = self._root(np.eye(len(self._names)), self._coef)
        return self._series(np.hypot.reduce(root, axis=1, initial=0.0), "se", self._names)

    @property
    def cov(self) -> "pd.DataFrame":
        """The covariance of the coefficients."""
        import pandas as pd

        root = self._root(np.eye(len(self._names)), self._coef)
        with np.errstate(over="ignore"):
            return pd.DataFrame(root @ root.T, index=self._names, columns=self._names)

    @property
    def converged(self) -> bool:
        """Whether the maximum, or under separation the supremum, was found."""
        return self._solution.converged

    @property
    def on_boundary(self) -> bool:
        """Whether an additive, power or custom form is held where some fitted rate or odds is about to be invalid."""
        return self._solution.boundary_rows > 0
