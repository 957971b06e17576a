"""Chi-square tests of several groups, from each group's excess of events."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from epiexact._base.errors import UnavailableError
from epiexact._base.types import Floats, Integers
from epiexact.inference import TestResult, Tests, chi_square_test
from epiexact.inputs import _checks
from epiexact.inputs._labels import plain_labels
from epiexact.inputs._records import complete_codes
from epiexact.report._grid import Grid, number

if TYPE_CHECKING:
    import pandas as pd


class Excess(NamedTuple):
    """Each group's events, their weighted excess U over those expected, and the negated covariances of U."""

    observed: Floats
    expected: Floats
    score: Floats
    links: Floats


def read_groups(group: Any, most: int) -> tuple[Integers, list[Any]]:
    """Return the codes and labels of the groups to compare."""
    code, distinct = complete_codes(group, "group")
    if len(distinct) > most:
        raise UnavailableError(f"group has {len(distinct):,} levels, over the limit of {most:,}: band it, or use cox")
    return code, plain_labels(distinct)


class LogRankTests(Tests):
    """The test ``score``, ``trend`` if doses were given, and each group's events."""

    def __init__(self, title: str, groups: list[Any], excess: Excess, dose: Any, if_small: str) -> None:
        rows = {"score": _chi_square(excess.score, excess.links)}
        if dose is not None:
            rows["trend"] = _trend(excess.score, excess.links, dose, groups)
        notes = [] if rows["score"].df else ["No risk set compares two groups, so there is no information."]
        if rows["score"].df and excess.expected.min() < 5:
            notes.append(f"Counts are small: {if_small}.")
        super().__init__(title, rows, notes=notes)
        self._groups, self._observed, self._expected = groups, excess.observed, excess.expected

    @property
    def groups(self) -> "pd.DataFrame":
        """The events ``observed`` in each group, and those ``expected`` if the groups were alike."""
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

    Eliminating one group at a time leaves a matrix of the same form, whose pivots are sums of links. A pivot is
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
