"""Cox regression and its baseline rate."""

from typing import TYPE_CHECKING, Any, Literal, cast

import numpy as np

from epiexact._base.errors import warn
from epiexact.inputs import _checks
from epiexact.inputs._times import TimeRanks, time_ranks

from ._arguments import check_people, given
from .formula._forms import Form
from .formula._frame import Frame, read_frame
from .models._cox import TIES, Cox
from .models._problem import Description, Problem
from .results._fit import Fit
from .results._predictions import fitted_predictor

if TYPE_CHECKING:
    import pandas as pd

_TIE_NOTES = {
    "exact": "Tied failures are treated exactly, as in discrete time, so each ratio is an odds ratio of failing.",
    "marginal": "Tied failures are summed over all their possible orders.",
    "efron": "Tied failures are treated by Efron's approximation.",
    "breslow": "Tied failures are treated by Breslow's approximation, which biases ratios towards 1.",
}
_NO_TIES = "No failures are tied, so the exact method's odds ratio is the rate ratio too."


class CoxFit(Fit):
    """The `Fit` that `cox` returns, which also has a baseline rate."""

    def baseline(self, at: Any = None) -> "pd.DataFrame":
        """Return Breslow's cumulative rate: the sum, over failure times so far, of events/Σ exp(η) among those at risk.

        Parameters
        ----------
        at : dict, Series or DataFrame, optional
            One person's values of the formula's variables, and of any offset if that is not 0.
            By default, every term is 0.

        Returns
        -------
        DataFrame
            A row for each failure time, with ``time``, ``events`` and ``cumulative_rate``, after ``stratum`` if there
            are strata. Each stratum's sum starts afresh.

        Examples
        --------
        >>> data = {"day": [1, 1, 2, 3, 4], "died": [1, 1, 0, 1, 0], "x": [0, 1, 1, 0, 1]}
        >>> ee.cox("died ~ x", data, time="day").baseline(at={"x": 1}).round(3)
           time  events  cumulative_rate
        0   1.0       2            0.209
        1   3.0       1            0.442
        """
        import pandas as pd

        eta = fitted_predictor(self._inner) - self._one_predictor(at)
        strata, times, events, steps = cast(Cox, self._inner.model).baseline_rate(eta)
        if not ((steps > 0) & (steps < np.inf)).all():
            warn("the baseline rate is too small or too large to hold; give at= some values within the data's range")
        rate = pd.Series(steps).groupby(strata).cumsum()
        table = pd.DataFrame({"time": times, "events": events.astype(np.int64), "cumulative_rate": rate})
        if self._inner.frame.strata is not None:
            table.insert(0, "stratum", self._inner.frame.strata_labels[strata])
        return table

    def _one_predictor(self, at: Any) -> float:
        import pandas as pd

        if at is None:
            return 0.0
        if isinstance(at, dict | pd.Series):
            offset = self._inner.frame.columns["offset"]
            given = ({} if offset is None or offset in self._inner.frame.variables else {offset: 0.0}) | dict(
                at.items()
            )
            at = {name: [value] if np.ndim(value) == 0 else value for name, value in given.items()}
        eta = self.predict(at, linear=True).to_numpy()
        if len(eta) != 1 or not np.isfinite(eta[0]):
            raise ValueError("at must describe one person, with no missing value")
        return float(eta[0])


def _checked_ranks(frame: Frame) -> TimeRanks:
    assert frame.time is not None
    ranks = time_ranks(frame.time, frame.entry)
    if frame.entry is not None:
        entry = f"the entry time, {frame.columns['entry']!r}"
        frame.refuse(ranks.exit < ranks.entry, "time", f"not be before {entry}")
        frame.refuse((ranks.exit == ranks.entry) & (frame.response > 0), "time", f"be after {entry}, for an event")
    return ranks


def cox(
    formula: str,
    data: Any,
    *,
    time: str,
    entry: str | None = None,
    strata: str | list[str] | None = None,
    ties: Literal["exact", "marginal", "efron", "breslow"] = "exact",
    offset: str | None = None,
    weights: str | None = None,
    firth: bool = False,
    form: Form = "multiplicative",
) -> CoxFit:
    """Fit Cox's proportional hazards model, rate(t) = baseline(t)·exp(η) with η = offset + xβ.

    Each failure contributes its share of Σ exp(η) over the records at risk, those with entry < t ≤ time.

    Parameters
    ----------
    formula : str
        "event ~ terms", in formulaic's language. The response says whether the record ends in a failure.
    data : DataFrame or dict
        A pandas or polars frame, or a dict of arrays, in any order. Rows with a missing value are dropped and counted.
    time : str
        The column of exit times. Times that differ only by floating-point rounding are tied.
    entry : str, optional
        The column of entry times, for late entry or for records over which a changing covariate is constant.
    strata : str or list of str, optional
        The column, or columns, whose labels define groups with baselines of their own.
    ties : {"exact", "marginal", "efron", "breslow"}
        "exact" is the discrete likelihood, whose ratios are odds ratios. "marginal" sums over every order of the
        tied failures, and is exact for times that were rounded. The other two approximate it.
    offset, weights, firth, form
        As in `conditional_logistic`. A record of weight 3 is three people, whose failures are tied.

    Returns
    -------
    CoxFit

    Examples
    --------
    >>> fit = ee.cox("relapse ~ treated", ee.datasets.load("relapse"), time="days")
    >>> print(round(fit.coef["treated"], 4), round(fit.se["treated"], 4))
    -0.9036 0.6909
    """
    _checks.one_of(ties, "ties", TIES)
    columns = {"time": given(time, "time"), "entry": entry, "strata": strata, "offset": offset, "weights": weights}
    frame = read_frame(formula, data, response="binary", conditional=True, form=form, **columns)
    check_people(frame.weights)
    ranks = _checked_ranks(frame)
    model = Cox(frame.response > 0, ranks, frame.strata, frame.weights, ties)
    if not model.is_informative:
        why = (
            "nobody else is at risk and survives at any failure time" if frame.response.any() else "there are no events"
        )
        raise ValueError(f"there is no informative risk set: {why}")
    notes = [_TIE_NOTES[ties]] if model.has_ties else [_NO_TIES] if ties == "exact" else []
    if empty := np.count_nonzero(ranks.exit == ranks.entry):
        notes.append(f"Records that end as they begin, and so are never at risk: {empty:,}.")
    ratio = "odds ratio" if model.has_ties and ties == "exact" else "rate ratio"
    return CoxFit(
        Problem(frame, model, Description("Cox regression", ratio, tuple(notes)), _checks.flag(firth, "firth"))
    )
