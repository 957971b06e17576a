"""The results of the curve estimators."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from epiexact._base.errors import UnavailableError, warn
from epiexact._base.frozen import Frozen, reported
from epiexact._base.types import Floats, Values
from epiexact.inputs import _checks
from epiexact.inputs._times import at_precision

from ._print import curve_grid, curves_grid

if TYPE_CHECKING:
    import pandas as pd

SURVIVAL, RATE, INCIDENCE = "Survival", "Cumulative rate", "Cumulative incidence"
# A product of a million steps is out by less than this, and moves by far more in one step.
_LEVEL_TOLERANCE = 1e-11


def with_slack(times: Floats, known: Floats, side: int = 1) -> Floats:
    """Move times by their rounding error, so that 0.3 finds a step at 0.1 + 0.2."""
    extent = (known[-1] - known[0] if len(known) else 0) or np.inf
    size = np.abs(times)
    return times + side * np.minimum(np.maximum(1e-11 * np.minimum(size, extent), 1e-14 * size), 0.25)


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """Survival, cumulative rate or cumulative incidence over time, with pointwise limits.

    `kaplan_meier`, `nelson_aalen`, `cumulative_incidence` and `life_table` return it. The arrays ``time``,
    ``estimate``, ``se``, ``low``, ``high``, ``at_risk``, ``events`` and ``censored`` have an element for each time
    at which someone leaves or, in a life table, for the end of each band.

    Examples
    --------
    >>> curve = ee.kaplan_meier([2, 3, 4, 5, 5], [1, 1, 1, 0, 0])
    >>> curve.at(2.5), curve.median
    (0.8, 4.0)
    """

    _title: str
    _quantity: str
    _start: float
    _time: Floats
    _columns: dict[str, Floats]  # The counts at each time.
    _values: tuple[Floats, Floats]  # The estimate and its error, at the start and then at each time.
    _find_limits: Callable[[], tuple[Floats, Floats]]
    _limits_name: str
    _level: float
    _entries: tuple[Floats, Floats] | None = None  # The times of entry, and how many enter at each.
    _band_hazards: Floats | None = None  # Life tables only: how the curve bends within each band.
    _precision: type = np.float64  # Of the times as they were given.

    @cached_property
    def _limits(self) -> tuple[Floats, Floats]:
        return self._find_limits()

    @property
    def _steps(self) -> bool:
        return self._band_hazards is None

    @property
    def _initial(self) -> float:
        return float(self._values[0][0])

    @property
    def confidence_level(self) -> float:
        """The level of the two-sided limits."""
        return self._level

    @property
    def time(self) -> Floats:
        """The times, ascending."""
        return reported(self._time)

    @property
    def estimate(self) -> Floats:
        """The curve at each time, after that time's events."""
        return reported(self._values[0][1:])

    @property
    def se(self) -> Floats:
        """The standard error of the estimate; NaN once everyone has had the event."""
        return reported(self._values[1][1:])

    @property
    def low(self) -> Floats:
        """The lower limit at each time."""
        return reported(self._limits[0][1:])

    @property
    def high(self) -> Floats:
        """The upper limit at each time."""
        return reported(self._limits[1][1:])

    @property
    def at_risk(self) -> Floats:
        """The number at risk just before each time, or at the start of each band; NaN in a table of rates."""
        return self._count("at_risk")

    @property
    def events(self) -> Floats:
        """The events, of the cause of interest, at each time."""
        return self._count("events")

    @property
    def censored(self) -> Floats:
        """The number who leave at each time with no event of any cause; NaN in a table of rates."""
        return self._count("censored")

    def _count(self, name: str) -> Floats:
        return reported(self._columns[name] if name in self._columns else np.full(len(self._time), np.nan))

    def _moved(self, times: Floats, side: int = 1) -> Floats:
        return with_slack(at_precision(times, self._precision), self._time, side)

    def _asked(self, time: ArrayLike) -> Floats:
        times = _checks.floats(time, "time")
        end = self._time[-1]
        exhausted = self._quantity != RATE and self._steps and self.at_risk[-1] > 0 and self.censored[-1] == 0
        settled = exhausted or np.isnan(self.se[-1])
        if not settled and np.any(self._moved(times, -1) > end):
            message = f"Follow-up ends at {end:g}. The data say nothing of later times, which get the last value."
            warn(message)
        return times

    def _read(self, values: Floats, times: Floats) -> Floats:
        passed = np.searchsorted(self._time, self._moved(times), side="right")
        found = values[passed]
        if self._band_hazards is not None:
            band = np.minimum(passed, len(self._time) - 1)
            begins, hazard = np.append(self._start, self._time)[band], self._band_hazards[band]
            part = np.clip((times - begins) / (self._time[band] - begins), 0, 1)
            with np.errstate(invalid="ignore"):
                share = np.where(hazard > 0, np.expm1(-hazard * part) / np.expm1(-hazard), part)
            within = (passed == band) & (part > 0)
            found = np.where(within, found + share * (values[band + 1] - found), found)
        return np.where(np.isnan(times), np.nan, found)

    def at(self, time: ArrayLike) -> Values:
        """Return the curve at any times, counting the events at each.

        A life table is interpolated within a band. Past the end of follow-up the last value is given, with a warning.
        """
        return reported(self._read(self._values[0], self._asked(time)))

    def limits_at(self, time: ArrayLike) -> tuple[Values, Values]:
        """Return the lower and upper limits at any times."""
        times = self._asked(time)
        return reported(self._read(self._limits[0], times)), reported(self._read(self._limits[1], times))

    def at_risk_at(self, time: ArrayLike) -> Values:
        """Return the number at risk just before any times; for a life table, at the start of each time's band."""
        times = _checks.floats(time, "time")
        if self._entries is None:
            band = np.searchsorted(np.append(self._start, self._time), self._moved(times), side="right")
            found = np.concatenate([[0], self.at_risk, [np.nan]])[band]
        else:
            before = self._moved(times, -1)
            leaving = self.events + self.censored + self._columns.get("competing", 0)
            entered, left = (
                np.append(0, np.cumsum(people))[np.searchsorted(when, before)]
                for when, people in (self._entries, (self._time, leaving))
            )
            found = entered - left
        return reported(np.where(np.isnan(times), np.nan, found))

    def _crossing(self, values: Floats, fraction: float) -> float:
        """Return when the values first show that this fraction has failed."""
        if self._quantity == RATE:
            raise UnavailableError("a cumulative rate has no quantiles: use kaplan_meier or cumulative_incidence")
        excess = (1 - values if self._quantity == SURVIVAL else values) - fraction
        slack = _LEVEL_TOLERANCE * min(fraction, 1 - fraction) + 1e-15
        reached, passed = np.flatnonzero(excess >= -slack), np.flatnonzero(excess > slack)
        if not len(reached):
            return np.inf
        index, times = reached[0], np.append(self._start, self._time)
        if self._band_hazards is None or index == 0:
            return float(times[index] / 2 + times[passed[0] if len(passed) else index] / 2)
        share, hazard = min(excess[index - 1] / (excess[index - 1] - excess[index]), 1), self._band_hazards[index - 1]
        part = -np.log1p(share * np.expm1(-hazard)) / hazard if hazard > 0 else share
        return float(times[index - 1] + part * (times[index] - times[index - 1]))

    def quantile(self, fraction: float) -> float:
        """Return the time by which this fraction has failed, or ``inf`` if follow-up does not reach it.

        Where a step curve lies exactly at that level, this is the middle of the step, as for a sample median;
        or its start, if follow-up ends on that step.
        """
        return self._crossing(self._values[0], _checks.fraction(fraction, "fraction"))

    def quantile_limits(self, fraction: float = 0.5) -> tuple[float, float]:
        """Return limits for a quantile: the times at which the curve's limits reach it (Brookmeyer and Crowley)."""
        early, late = sorted(self._crossing(limit, _checks.fraction(fraction, "fraction")) for limit in self._limits)
        return early, late

    @property
    def median(self) -> float:
        """The time by which half have failed, or ``inf``; see `quantile`."""
        return self.quantile(0.5)

    def to_frame(self, times: ArrayLike | None = None) -> "pd.DataFrame":
        """Return the curve's table, or its number at risk, estimate and limits at chosen times."""
        import pandas as pd

        if times is None:
            values = {"estimate": self.estimate, "se": self.se, "low": self.low, "high": self.high}
            return pd.DataFrame({"time": self._time, **self._columns, **values})
        asked = self._asked(times).ravel()
        curves = zip(("estimate", "low", "high"), (self._values[0], *self._limits), strict=True)
        values = {name: self._read(curve, asked) for name, curve in curves}
        return pd.DataFrame({"time": asked, "at_risk": self.at_risk_at(asked), **values})

    def plot(self, ax: Any = None) -> Any:
        """Draw the curve and its limits, and return the matplotlib axes."""
        from epiexact.report.pictures import plot_curves

        return plot_curves({None: self}, ax)

    def __repr__(self) -> str:
        return curve_grid(self).text()

    def _repr_html_(self) -> str:
        return curve_grid(self).html()


class Curves(Frozen, Mapping[Any, Curve]):
    """A `Curve` for each group, as a read-only mapping from the group's label.

    Examples
    --------
    >>> curves = ee.kaplan_meier([2, 3, 4, 5, 6], [1, 1, 1, 0, 1], group=["a", "b", "a", "b", "a"])
    >>> curves["b"].at(3)
    0.5
    >>> curves.median.to_dict()
    {'a': 4.0, 'b': 3.0}
    """

    def __init__(self, curves: Mapping[Any, Curve]) -> None:
        self._curves = dict(curves)

    def __getitem__(self, label: Any) -> Curve:
        """Return one group's curve."""
        if label not in self._curves:
            raise KeyError(f"there is no group {label!r}; the groups are {list(self._curves)}")
        return self._curves[label]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._curves)

    def __len__(self) -> int:
        return len(self._curves)

    @property
    def median(self) -> "pd.Series":
        """The median of each group."""
        import pandas as pd

        return pd.Series({label: curve.median for label, curve in self.items()}, name="median")

    def at(self, time: ArrayLike) -> "pd.Series | pd.DataFrame":
        """Return each group's curve at one time as a Series, or at several as a frame with a column a group."""
        import pandas as pd

        values = {label: curve.at(time) for label, curve in self.items()}
        return pd.DataFrame(values, index=pd.Index(time, name="time")) if np.ndim(time) else pd.Series(values)

    def to_frame(self, times: ArrayLike | None = None) -> "pd.DataFrame":
        """Return the groups' tables one below another, with a column ``group``."""
        import pandas as pd

        frames = {label: curve.to_frame(times) for label, curve in self.items()}
        return pd.concat(frames, names=["group"]).reset_index(level=0).reset_index(drop=True)

    def plot(self, ax: Any = None) -> Any:
        """Draw the curves on one set of matplotlib axes, and return it."""
        from epiexact.report.pictures import plot_curves

        return plot_curves(self._curves, ax)

    def __repr__(self) -> str:
        return curves_grid(self).text()

    def _repr_html_(self) -> str:
        return curves_grid(self).html()
