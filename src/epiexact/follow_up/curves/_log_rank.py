"""Log-rank comparisons: one table for each risk set."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from epiexact._base.errors import UnavailableError
from epiexact._base.memory import require_memory
from epiexact._base.types import Alternative, Floats, Integers, Rule
from epiexact.designs.pooled._strata import pooled_odds_ratio
from epiexact.follow_up._risk_sets import RiskSets, read_follow_up
from epiexact.inference import RATIO, Comparison, Settings, TestResult, Tests, chi_square_test
from epiexact.inputs import _checks, _columns
from epiexact.inputs._records import complete_codes, complete_indicator, plain_labels
from epiexact.report._grid import Grid, number

if TYPE_CHECKING:
    import pandas as pd

_MOST_GROUPS = 1000


def _tables(
    time: ArrayLike, event: ArrayLike, group: dict[str, Integers], groups: int, entry: Any, strata: Any, weights: Any
) -> tuple[Floats, Floats, Floats]:
    """Return the events and the numbers at risk, each with shape (groups, risk sets), and the sets' times."""
    failed = complete_indicator(event, "event")
    others = group if strata is None else group | {"strata": complete_codes(strata, "strata")[0]}
    follow_up = read_follow_up(time, failed, entry, weights, **others)
    stratum = others.get("strata", np.zeros(len(failed), dtype=np.int64))
    cases = np.flatnonzero(failed & (follow_up.weights > 0))
    sets = RiskSets.at(follow_up, stratum, stratum[cases], follow_up.exit[cases])
    what = f"Comparing {groups:,} groups in {len(sets):,} risk sets"
    require_memory(40 * groups * (len(sets) + groups), what, "use fewer groups")
    (code,) = group.values()
    events = sets.leaving(follow_up.weights * failed, code, groups)
    return events, sets.at_risk(follow_up.weights, code, groups), follow_up.times[sets.rank]


def log_rank(
    time: ArrayLike,
    event: ArrayLike,
    exposed: ArrayLike,
    *,
    entry: ArrayLike | None = None,
    strata: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    confidence_level: float = 0.95,
    alternative: Alternative = "two-sided",
    rule: Rule = "central",
    null: float = 1.0,
) -> Comparison:
    """Compare the rates of two groups within risk sets.

    At each time of failure, the exposed cases follow a hypergeometric law with ratio θ, given the numbers at risk
    and failing. The exact rows convolve these laws, treating every table's margins as fixed. The ``score`` row
    is the usual log-rank test, ``(O − E)²/V``, and the estimate is that of `cox` with exact ties.

    Parameters
    ----------
    time, event, entry, weights
        As in `kaplan_meier`.
    exposed : array_like
        Yes or no for each record. For more groups see `log_rank_groups`.
    strata : array_like, optional
        Labels; risk sets are formed within each stratum.
    confidence_level, alternative, rule, null
        As in `stratified_odds_ratio`.

    Returns
    -------
    Comparison
        The ratio of the rate in the exposed to that in the unexposed.

    Examples
    --------
    >>> result = ee.log_rank([1, 2, 3, 4, 5, 6], [1, 1, 1, 1, 0, 1], [1, 1, 0, 1, 0, 0])
    >>> round(result.score.statistic, 2)
    2.56
    """
    settings = Settings.checked(confidence_level, alternative, rule, null, RATIO)
    _columns.same_order(time=time, event=event, exposed=exposed, entry=entry, strata=strata, weights=weights)
    unexposed = (~complete_indicator(exposed, "exposed")).astype(np.int64)
    events, at_risk, times = _tables(time, event, {"exposed": unexposed}, 2, entry, strata, weights)
    tables = np.stack([events.T, (at_risk - events).T], axis=2)
    title = "Rate ratio within risk sets (log-rank), exposed v unexposed"
    return pooled_odds_ratio(tables, settings, title, labels=times if strata is None else None, what="risk sets")


class LogRankTests(Tests):
    """The result of `log_rank_groups`: the test ``score``, ``trend`` if doses were given, and each group's events."""

    def __init__(self, rows: dict[str, TestResult], groups: list[Any], observed: Floats, expected: Floats) -> None:
        notes = [] if rows["score"].df else ["No risk set compares two groups, so there is no information."]
        if rows["score"].df and expected.min() < 5:
            notes.append("Counts are small: for an exact test, fit cox with the group as a factor and use its test().")
        super().__init__("Log-rank test of equal rates", rows, notes=notes)
        self._groups, self._observed, self._expected = groups, observed, expected

    @property
    def groups(self) -> "pd.DataFrame":
        """The events ``observed`` in each group, and those ``expected`` if all had one rate."""
        import pandas as pd

        columns = {"observed": self._observed, "expected": self._expected}
        return pd.DataFrame(columns, index=pd.Index(self._groups, name="group"))

    def _events_grid(self) -> Grid:
        rows = zip(self._groups, self._observed, self._expected, strict=True)
        return Grid("", ["group", "observed", "expected"], [[str(g), f"{o:.0f}", number(e, 4)] for g, o, e in rows])

    def __repr__(self) -> str:
        return f"{super().__repr__()}\n\n{self._events_grid().text()}"

    def _repr_html_(self) -> str:
        return super()._repr_html_() + self._events_grid().html()


def _chi_square(excess: Floats, links: Floats) -> TestResult:
    """Return U'V⁻U, where V has the negated links off its diagonal and rows that sum to 0.

    Eliminating one group at a time leaves a matrix of the same form, and subtracts nothing from it. A pivot is
    therefore exactly 0 for the last of each set of connected groups, and the rank needs no tolerance.
    """
    excess, links = excess.copy(), links.copy()
    statistic, df = 0.0, 0
    for index in range(len(excess) - 1):
        rest = slice(index + 1, None)
        row = links[index, rest]
        if (pivot := row.sum()) > 0:
            statistic, df = statistic + excess[index] ** 2 / pivot, df + 1
            excess[rest] += row * (excess[index] / pivot)
            links[rest, rest] += np.outer(row, row / pivot)
    return chi_square_test(statistic, df) if df else TestResult(0.0, 0.0, 0)


def _trend(excess: Floats, links: Floats, dose: Any, labels: list[Any]) -> TestResult:
    if not (isinstance(dose, Mapping) or hasattr(dose, "to_dict")) or any(label not in dose for label in labels):
        raise ValueError(f"dose must be a dict with a number for each group: {_checks.listed(labels)}")
    doses = _checks.finite([dose[label] for label in labels], "dose")
    doses = (doses - doses.min()) / (np.ptp(doses) or 1)
    variance = np.sum(links * np.subtract.outer(doses, doses) ** 2) / 2
    return chi_square_test((doses @ excess) ** 2 / variance, 1) if variance else TestResult(0.0, 0.0, 0)


def log_rank_groups(
    time: ArrayLike,
    event: ArrayLike,
    group: ArrayLike,
    *,
    entry: ArrayLike | None = None,
    strata: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    dose: Mapping[Any, float] | None = None,
) -> LogRankTests:
    """Test whether several groups have one rate, by the log-rank test.

    The statistic is ``(O − E)' V⁻ (O − E)``, with the mean E and covariance V of the groups' events O summed over a
    multivariate hypergeometric law for each risk set. It is chi-square on the rank of V, usually the groups less 1.

    Parameters
    ----------
    time, event, entry, strata, weights
        As in `log_rank`.
    group : array_like
        A label for each record.
    dose : dict, optional
        A number for each group, to add a test for trend: ``(dose'(O − E))² / dose'V dose``.

    Returns
    -------
    LogRankTests
        With ``score`` and ``trend`` (each has ``statistic``, ``df`` and ``pvalue``), and the frame ``groups``.

    Examples
    --------
    >>> tests = ee.log_rank_groups([1, 2, 3, 4, 5, 6], [1, 1, 1, 1, 0, 1], ["a", "a", "b", "c", "b", "c"])
    >>> tests.score.df, tests.groups["observed"].tolist()
    (2, [2.0, 1.0, 2.0])
    """
    _columns.same_order(time=time, event=event, group=group, entry=entry, strata=strata, weights=weights)
    code, distinct = complete_codes(group, "group")
    labels = plain_labels(distinct)
    if len(labels) > _MOST_GROUPS:
        raise UnavailableError(
            f"group has {len(labels):,} levels, over the limit of {_MOST_GROUPS:,}: band it, or use cox"
        )
    events, at_risk, _ = _tables(time, event, {"group": code}, len(labels), entry, strata, weights)
    failing, present = events.sum(axis=0), at_risk.sum(axis=0)
    share = at_risk / present
    excess = ((events * present - at_risk * failing) / present).sum(axis=1)
    links = (share * (failing * (present - failing) / np.maximum(present - 1, 1))) @ share.T
    rows = {"score": _chi_square(excess, links)}
    if dose is not None:
        rows["trend"] = _trend(excess, links, dose, labels)
    return LogRankTests(rows, labels, events.sum(axis=1), share @ failing)
