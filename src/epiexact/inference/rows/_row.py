"""One row of a Comparison."""

import math
from abc import ABC, abstractmethod
from typing import NoReturn

import numpy as np

from epiexact._base.errors import UnavailableError
from epiexact._base.frozen import Frozen, reported
from epiexact._base.types import Values
from epiexact.inference._settings import Settings


class Method(Frozen, ABC):
    """One method's estimate, limits and test: a row of a `Comparison`.

    Each value is computed when first read. It is a float for scalar input, and otherwise a read-only array.
    """

    def __init__(self, label: str, settings: Settings) -> None:
        self._label = label
        self._settings = settings

    @abstractmethod
    def _estimate(self) -> Values: ...

    @abstractmethod
    def _limit(self, side: int) -> Values:
        """Return the lower (-1) or upper (+1) limit, which leaves ``settings.tail`` outside."""

    @abstractmethod
    def _test(self, value: Values) -> tuple[Values, Values]:
        """Return the log p-value, for ``settings.alternative``, and the statistic."""

    def _shape(self) -> tuple[int, ...]:
        """Return the shape of the values; rows that are costly to compute override this."""
        try:
            return np.shape(self.estimate)
        except UnavailableError:
            return ()

    def _why_not_printed(self) -> str | None:
        """Say why printing should not wait for this row."""
        return None

    def _remark(self) -> str | None:
        """Say what a reader of the printed row needs to know."""
        return None

    def _bound(self, side: int) -> Values:
        settings = self._settings
        if settings.alternative != ("less" if side < 0 else "greater"):
            return self._limit(side)
        return np.where(self._missing(), np.nan, settings.scale.low if side < 0 else settings.scale.high)

    def _missing(self) -> Values:
        """Return where the row has no value at all."""
        return np.isnan(self.high if self._settings.alternative == "less" else self.low)

    def _null_test(self) -> tuple[Values, Values]:
        if self._settings.null is None:
            nothing = np.full(self._shape(), math.nan)
            return nothing, nothing
        return self._once("test", lambda: self._test(self._settings.null))

    @property
    def estimate(self) -> Values:
        """The point estimate."""
        return reported(self._once("estimate", self._estimate))

    @property
    def low(self) -> Values:
        """The lower confidence limit."""
        return reported(self._once("low", lambda: self._bound(-1)))

    @property
    def high(self) -> Values:
        """The upper confidence limit."""
        return reported(self._once("high", lambda: self._bound(1)))

    @property
    def pvalue(self) -> Values:
        """The p-value for the null value; NaN if there is no null."""
        return reported(self._once("pvalue", lambda: np.exp(self.log_pvalue)))

    @property
    def log_pvalue(self) -> Values:
        """The natural log of the p-value, which stays accurate far below 1e-308."""
        return reported(self._null_test()[0])

    @property
    def statistic(self) -> Values:
        """The observed count T for the exact and mid-p rows, and a chi-square for the others."""
        return reported(self._null_test()[1])

    def __repr__(self) -> str:
        from epiexact.inference._print import method_text

        return method_text(self)


class Unavailable(Method):
    """A row that these data do not allow. Reading a value raises the reason."""

    def __init__(self, label: str, reason: str) -> None:
        super().__init__(label, Settings.checked())
        self._reason = reason

    def _estimate(self) -> NoReturn:
        raise UnavailableError(self._reason)

    def _limit(self, side: int) -> NoReturn:
        self._estimate()

    def _test(self, value: Values) -> NoReturn:
        self._estimate()

    def _why_not_printed(self) -> str:
        return self._reason
