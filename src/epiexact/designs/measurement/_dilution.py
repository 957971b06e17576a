"""A slope corrected for random error in the measurement of its exposure."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epiexact._base.errors import warn
from epiexact._base.frozen import behind
from epiexact._base.types import Values
from epiexact.inference import IDENTITY, RATIO, Comparison, Row, Settings, Wald
from epiexact.inputs import _checks, _columns
from epiexact.inputs._named import from_data

_FEWEST_REPEATS = 4


class _Stretched(Row):
    """A row whose slope is divided by a known reliability."""

    def __init__(self, row: Row, settings: Settings, reliability: float) -> None:
        super().__init__(row.label, settings)
        self._row, self._reliability, self.stands_in = row, reliability, row.stands_in

    def _corrected(self, value: Values) -> Values:
        return self.settings.scale.value(self.settings.scale.beta(value) / self._reliability)

    def _estimate(self) -> Values:
        return self._corrected(self._row.estimate)

    def median_unbiased(self) -> Values:
        return self._corrected(self._row.median_unbiased())

    def limit(self, side: int) -> Values:
        return self._corrected(self._row.low if side < 0 else self._row.high)

    def test(self, value: Values) -> tuple[Values, Values]:
        return self._row.test(self.settings.scale.value(self.settings.scale.beta(value) * self._reliability))

    @property
    def se(self) -> Values:
        return self._row.se / self._reliability

    def why_not_printed(self) -> str | None:
        return self._row.why_not_printed()

    def is_trusted(self) -> bool:
        return self._row.is_trusted()

    def remark(self) -> str | None:
        return self._row.remark()


class _Fieller(Row):
    """The values b for which slope − b·reliability is consistent with 0. Each is given with its standard error."""

    def __init__(self, settings: Settings, slope: tuple[float, float], reliability: tuple[float, float]) -> None:
        super().__init__("Fieller", settings)
        self._slope, self._reliability = slope, reliability

    def _estimate(self) -> Values:
        return self.settings.scale.value(self._slope[0] / self._reliability[0])

    def limit(self, side: int) -> Values:
        (top, top_se), (bottom, bottom_se), z = self._slope, self._reliability, self.settings.z
        leading = bottom**2 - (z * bottom_se) ** 2
        if leading <= 0:
            return self.settings.scale.value(side * math.inf)
        reach = z * math.sqrt((top * bottom_se) ** 2 + top_se**2 * leading)
        return self.settings.scale.value((top * bottom + side * reach) / leading)

    def test(self, value: Values) -> tuple[Values, Values]:
        (top, top_se), (bottom, bottom_se) = self._slope, self._reliability
        tested = np.clip(self.settings.scale.beta(value), -1e150, 1e150)
        excess = Wald(
            replace(self.settings, scale=IDENTITY), top - tested * bottom, np.hypot(top_se, tested * bottom_se)
        )
        return excess.test(0.0)

    def remark(self) -> str | None:
        unbounded = self._reliability[0] <= abs(self.settings.z) * self._reliability[1]
        return "The limits are unbounded, since the reliability may be 0." if unbounded else None


def _from_repeats(repeats: Any, data: Any) -> tuple[float, float]:
    """Return the least-squares slope of the second measurement on the first, and its standard error."""
    if isinstance(repeats, str) or not isinstance(repeats, list | tuple) or len(repeats) != 2:
        raise ValueError("repeats must be a pair (first, second) of columns, or of their names in data")
    given = dict(zip(("repeats[0]", "repeats[1]"), repeats, strict=True))
    given = dict(zip(given, from_data(data, **given), strict=True))
    _columns.same_order(**given)
    columns = {name: _checks.finite(values, name, allow_nan=True) for name, values in given.items()}
    _checks.same_length(**columns)
    both = np.array(list(columns.values()))
    both = both[:, ~np.isnan(both).any(axis=0)]
    if both.shape[1] < _FEWEST_REPEATS or not np.ptp(both[0]):
        raise ValueError(
            f"repeats must have at least {_FEWEST_REPEATS} people measured twice, whose first values differ; "
            f"{both.shape[1]} have both values"
        )
    first, second = both - both.mean(axis=1, keepdims=True)
    slope = first @ second / (first @ first)
    if slope <= 0:
        raise ValueError(f"repeats must rise together, but the slope of the second on the first is {slope:.3g}")
    if slope > 1:
        warn(f"The slope of the second measurement on the first is {slope:.3g}, above 1: are they in the same unit?")
    return float(slope), math.sqrt(np.sum((second - slope * first) ** 2) / (len(first) - 2) / (first @ first))


def _estimate_and_se(values: Any, name: str, what: str) -> tuple[float, float]:
    pair = _checks.finite(values, name)
    if pair.shape != (2,) or pair[1] <= 0:
        raise ValueError(f"{name} must be {what}, or a pair of an estimate and its standard error; got {values!r}")
    return float(pair[0]), float(pair[1])


def _reliability(reliability: Any, repeats: Any, data: Any) -> tuple[float, float]:
    if (reliability is None) == (repeats is None):
        raise ValueError("give either reliability, or repeats from which to estimate it; not both or neither")
    if repeats is not None:
        return _from_repeats(repeats, data)
    if np.ndim(reliability):
        share, se = _estimate_and_se(reliability, "reliability", "one number")
    else:
        share, se = float(_checks.finite(reliability, "reliability")), 0.0
    if not 0 < share <= 1:
        raise ValueError(f"reliability must be above 0 and at most 1; got {share:g}")
    return share, se


def correct_dilution(
    slope: Comparison | tuple[float, float],
    *,
    reliability: float | tuple[float, float] | None = None,
    repeats: tuple[ArrayLike, ArrayLike] | None = None,
    data: Any = None,
) -> Comparison:
    """Correct a slope for regression dilution: the flattening caused by random error in a measured exposure.

    The corrected slope is ``slope / reliability``, so a ratio per unit is raised to the power ``1 / reliability``.
    This is exact for a linear model, and close for logistic, Poisson and Cox models when the outcome is rare or the
    effect modest. The error must be unrelated to the true value and to the outcome.

    Parameters
    ----------
    slope : Comparison or pair of floats
        A result per unit of exposure, such as ``fit["pressure"]`` or that of `rate_trend`, whose confidence level and
        alternative are kept. Or a coefficient and its standard error, which gives a coefficient with 95% limits.
    reliability : float or pair of floats, optional
        The share of the measurement's variance that is real, within levels of the model's other terms (the
        regression dilution ratio); or an estimate of it and its standard error.
    repeats : pair of array_like, optional
        The first and second measurements, with the second missing for those measured once. The reliability is then
        the slope of the second on the first.
    data : DataFrame or dict of arrays, optional
        With it, ``repeats`` may name two columns.

    Returns
    -------
    Comparison
        With a known reliability, every row of ``slope``, rescaled. With an estimated one, the rows ``fieller`` and
        ``wald``, which allow for its error too.

    Examples
    --------
    >>> round(ee.correct_dilution((0.3, 0.1), reliability=0.6).best.estimate, 2)
    0.5
    """
    share, share_se = _reliability(reliability, repeats, data)
    if not isinstance(slope, Comparison):
        settings = Settings.checked(null=0.0, scale=IDENTITY)
        slope = Comparison(
            "Slope", settings, {"wald": Wald(settings, *_estimate_and_se(slope, "slope", 'a result such as fit["x"]'))}
        )
    observed = behind(slope)
    settings, title = observed.settings, f"{observed.title}, corrected for regression dilution"
    if settings.scale not in (RATIO, IDENTITY) or settings.null is None or observed.shape():
        raise ValueError(f"slope must be one ratio or difference per unit of exposure; this is {observed.title!r}")
    if not share_se:
        rows: dict[str, Row] = {key: _Stretched(row, settings, share) for key, row in observed.rows.items()}
        notes = [*observed.notes, f"The reliability, {share:g}, is taken as certain."]
        return Comparison(
            title, settings, rows, notes=notes, sparse=observed.sparse, extra=observed.extra, fallback=observed.fallback
        )
    wald = observed.rows.get("wald")
    if wald is None or not math.isfinite(wald.se):
        raise ValueError(
            "slope has no standard error to combine with the reliability's: give reliability as one number"
        )
    beta = float(settings.scale.beta(wald.estimate))
    rows = {
        "fieller": _Fieller(settings, (beta, wald.se), (share, share_se)),
        "wald": Wald(settings, beta / share, math.hypot(wald.se, beta * share_se / share) / share),
    }
    note = f"The limits allow for error in the reliability, which is {share:.3g} with standard error {share_se:.2g}."
    return Comparison(title, settings, rows, notes=[note], fallback=["fieller"])
