"""Contrasts of two groups whose nuisance parameter no conditioning removes: it is profiled out instead."""

from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epiexact import _core
from epiexact._base.threads import map_blocks, spans
from epiexact._base.types import Alternative, Floats, Rule, Values
from epiexact.inference import IDENTITY, RATIO, Comparison, Scale, Settings, Unavailable, Wald, likelihood_rows
from epiexact.inference._log_likelihood import LogLikelihood
from epiexact.inputs import _checks, _columns

_BLOCK = 5_000


class _Contrast(IntEnum):
    """In the order of the kernel's enum."""

    RATE_DIFFERENCE = 0
    RISK_DIFFERENCE = 1
    RISK_RATIO = 2


_SCALES = (IDENTITY, Scale("identity", -1.0, 1.0), RATIO)


class _Profile(LogLikelihood):
    def __init__(self, contrast: _Contrast, groups: list[Floats]) -> None:
        self._contrast, self._groups = contrast, groups

    def _values(self, wanted: str, given: Values = 0.0, score: bool = False, side: int = 0) -> Floats:
        _, given = _checks.broadcast(data=self._groups[0], value=np.asarray(given, dtype=np.float64))
        out = np.empty(given.shape)
        flat = [np.broadcast_to(array, out.shape).reshape(-1) for array in (*self._groups, given)]
        work = partial(_core.contrast_values, self._contrast, wanted, score, side, flat, out.reshape(-1))
        map_blocks(work, spans(out.size, _BLOCK))
        return out

    def estimate(self) -> Values:
        return self._values("estimate")

    def likelihood_root(self, value: Values) -> Values:
        return self._values("root", value)

    def score_root(self, value: Values) -> Values:
        return self._values("root", value, score=True)

    def likelihood_limit(self, side: int, z: float) -> Values:
        return self._values("limit", z, side=side)

    def score_limit(self, side: int, z: float) -> Values:
        return self._values("limit", z, score=True, side=side)

    def beta_and_se(self) -> tuple[Floats, Floats]:
        a, n1, c, n0 = self._groups
        with np.errstate(divide="ignore", invalid="ignore"):
            if self._contrast == _Contrast.RATE_DIFFERENCE:
                return self.estimate(), np.hypot(np.sqrt(a) / n1, np.sqrt(c) / n0)
            if self._contrast == _Contrast.RISK_DIFFERENCE:
                return self.estimate(), np.sqrt(a * (n1 - a) / n1**3 + c * (n0 - c) / n0**3)
            return np.log(self.estimate()), np.sqrt((n1 - a) / (a * n1) + (n0 - c) / (c * n0))


def _compare(contrast: _Contrast, data: dict[str, ArrayLike], options: tuple[Any, Any, Any, Any]) -> Comparison:
    settings = Settings.checked(*options, scale=_SCALES[contrast], array_null=True)
    _columns.same_order(**data, null=options[3])
    rates = contrast == _Contrast.RATE_DIFFERENCE
    arrays = {
        name: (_checks.non_negative if "time" in name else _checks.counts)(values, name, allow_nan=True)
        for name, values in data.items()
    }
    groups = _checks.broadcast(**arrays, **{"null": np.asarray(settings.null)} if np.ndim(settings.null) else {})[:4]
    cases1, size1, cases0, size0 = arrays
    for cases, size in ((cases1, size1), (cases0, size0)):
        (_checks.time_for_cases if rates else _checks.not_above)(arrays[cases], cases, arrays[size], size)
    profile, name = _Profile(contrast, groups), contrast.name.lower().replace("_", " ")
    reason = (
        f"no conditional exact method exists for a {name}; use the score or likelihood row, "
        f"or {'rate_ratio' if rates else 'odds_ratio'} for an exact test of no effect"
    )
    wald = Wald(
        settings, profile.beta_and_se, estimate=profile.estimate, why_undefined="its standard error is 0 or infinite"
    )
    rows = {"exact": Unavailable("exact", reason), "midp": Unavailable("mid-p", reason), "wald": wald}
    title = f"{name.capitalize()}, exposed {'v' if contrast == _Contrast.RISK_RATIO else 'less'} unexposed"
    return Comparison(title, settings, rows | likelihood_rows(profile, settings), likelihood=profile)


def rate_difference(
    cases1: ArrayLike,
    time1: ArrayLike,
    cases0: ArrayLike,
    time0: ArrayLike,
    *,
    confidence_level: float = 0.95,
    alternative: Alternative = "two-sided",
    rule: Rule = "central",
    null: ArrayLike | None = 0.0,
) -> Comparison:
    """Estimate and test the difference δ = λ₁ − λ₀ between two Poisson rates.

    No conditional exact method exists. The likelihood and score rows refit λ₀ for each δ, and work with no cases
    in either group. The Wald variance is cases1/time1² + cases0/time0².

    Parameters
    ----------
    cases1, time1, cases0, time0 : float or array
        Cases and person-time of the exposed and the unexposed. Arrays broadcast; a NaN gives NaN.
    confidence_level, alternative, null
        As in `rate_ratio`; ``null`` is a difference.
    rule : str
        Has no effect, since it orders the outcomes of exact tests.

    Returns
    -------
    Comparison
        With rows ``likelihood``, ``score`` and ``wald``, per unit of person-time.

    Examples
    --------
    >>> wald = ee.rate_difference(28, 1857.5, 17, 2768.9, confidence_level=0.9).wald
    >>> round(1000 * wald.low, 2), round(1000 * wald.high, 1)
    (3.65, 14.2)
    """
    data = {"cases1": cases1, "time1": time1, "cases0": cases0, "time0": time0}
    return _compare(_Contrast.RATE_DIFFERENCE, data, (confidence_level, alternative, rule, null))


def risk_difference(
    cases1: ArrayLike,
    total1: ArrayLike,
    cases0: ArrayLike,
    total0: ArrayLike,
    *,
    confidence_level: float = 0.95,
    alternative: Alternative = "two-sided",
    rule: Rule = "central",
    null: ArrayLike | None = 0.0,
) -> Comparison:
    """Estimate and test the difference δ = p₁ − p₀ between two binomial risks.

    No conditional exact method exists. The likelihood and score rows refit p₀ for each δ, and work with zero cells.
    The score row is Mee's: it lacks the factor N/(N − 1) of Miettinen and Nurminen.

    Parameters
    ----------
    cases1, total1, cases0, total0 : int or array
        Cases and people among the exposed and the unexposed. Arrays broadcast; a NaN gives NaN.
    confidence_level, alternative, rule, null
        As in `rate_difference`.

    Returns
    -------
    Comparison
        With rows ``likelihood``, ``score`` and ``wald``.

    Examples
    --------
    >>> score = ee.risk_difference(56, 70, 48, 80).score
    >>> round(score.estimate, 4), round(score.low, 4), round(score.high, 4)
    (0.2, 0.0533, 0.3377)
    """
    data = {"cases1": cases1, "total1": total1, "cases0": cases0, "total0": total0}
    return _compare(_Contrast.RISK_DIFFERENCE, data, (confidence_level, alternative, rule, null))


def risk_ratio(
    cases1: ArrayLike,
    total1: ArrayLike,
    cases0: ArrayLike,
    total0: ArrayLike,
    *,
    confidence_level: float = 0.95,
    alternative: Alternative = "two-sided",
    rule: Rule = "central",
    null: ArrayLike | None = 1.0,
) -> Comparison:
    """Estimate and test the ratio θ = p₁/p₀ of two binomial risks.

    No conditional exact method exists. The likelihood and score (Koopman's) rows refit p₀ for each θ, and work with
    zero cells. The Wald row is on the log scale. ``.efficacy()`` shows the result as 100·(1 − θ).

    Parameters
    ----------
    cases1, total1, cases0, total0 : int or array
        Cases and people among the exposed and the unexposed. Arrays broadcast; a NaN gives NaN.
    confidence_level, alternative, rule, null
        As in `rate_difference`; ``null`` is a ratio.

    Returns
    -------
    Comparison
        With rows ``likelihood``, ``score`` and ``wald``.

    Examples
    --------
    >>> score = ee.risk_ratio(36, 40, 16, 80).score
    >>> round(score.estimate, 2), round(score.low, 2), round(score.high, 2)
    (4.5, 2.94, 7.15)
    """
    data = {"cases1": cases1, "total1": total1, "cases0": cases0, "total0": total0}
    return _compare(_Contrast.RISK_RATIO, data, (confidence_level, alternative, rule, null))
