"""Tables with one line for each of several Comparisons."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

from epiexact._base.errors import UnavailableError
from epiexact._base.frozen import Frozen
from epiexact.inference import Comparison
from epiexact.inputs import _checks
from epiexact.report._grid import Grid, Printed, digits_to_tell_apart, limit_cells, limits_header, number, pvalue

if TYPE_CHECKING:
    import pandas as pd

METHODS = ("exact", "midp", "likelihood", "score", "wald")


class Line(NamedTuple):
    """One method's answer for one term."""

    estimate: float
    low: float
    high: float
    pvalue: float
    log_pvalue: float
    method: str


def line(comparison: Comparison, method: str | None, profile: bool) -> Line:
    """Read a row. By default that is Wald's, unless it is undefined or ``profile`` prefers the likelihood's."""
    if method is not None:
        _checks.one_of(method, "method", METHODS)
    key = method or ("likelihood" if profile or math.isnan(comparison.wald.estimate) else "wald")
    row = getattr(comparison, key)
    try:
        return Line(row.estimate, row.low, row.high, row.pvalue, row.log_pvalue, key)
    except UnavailableError:
        if method is not None:
            raise
        return Line(row.estimate, math.nan, math.nan, math.nan, math.nan, "none")


def quick_lines(comparisons: Mapping[str, Comparison], profile: bool, most: int) -> tuple[dict[str, Line], bool]:
    """Return the default lines using at most so many profiles, and whether any had to make do with Wald's row."""
    needy = [name for name, each in comparisons.items() if math.isnan(each.wald.estimate)]
    needy = [name for name in needy if not math.isnan(comparisons[name].likelihood.estimate)]
    spared = set(needy[most:])
    hurried = profile and len(comparisons) > most
    lines = {
        name: Line(each.likelihood.estimate, math.nan, math.nan, math.nan, math.nan, "none")
        if name in spared
        else line(each, None, profile and not hurried)
        for name, each in comparisons.items()
    }
    return lines, hurried or bool(spared)


def lines_frame(lines: Mapping[str, Line], index_name: str) -> "pd.DataFrame":
    """Return lines as a DataFrame."""
    import pandas as pd

    return pd.DataFrame(list(lines.values()), index=pd.Index(list(lines), name=index_name), columns=list(Line._fields))


def line_cells(lines: Mapping[str, Line]) -> list[list[str]]:
    limits = [(line.low, line.high) for line in lines.values()]
    digits = min(digits_to_tell_apart(limits), 6)
    return [
        [
            name,
            number(line.estimate, digits),
            "" if math.isnan(line.low) else cell,
            "" if math.isnan(line.pvalue) else pvalue(line.pvalue, line.log_pvalue),
        ]
        for (name, line), cell in zip(lines.items(), limit_cells(limits, digits), strict=True)
    ]


def method_notes(lines: Mapping[str, Line], wald: str, profile: str) -> list[str]:
    by_wald, by_profile = (
        [name for name, line in lines.items() if line.method == method and not math.isnan(line.low)]
        for method in ("wald", "likelihood")
    )
    if by_wald and by_profile:
        return [f"Limits and p-values by {wald}, but by {profile} for {', '.join(by_profile)}."]
    return [f"Limits and p-values by {wald if by_wald else profile}."] if by_wald or by_profile else []


class Contrasts(Printed, Frozen, Mapping[str, Comparison]):
    """Several contrasts from one fit: a mapping from each one's label to its `Comparison`.

    `Fit.pairwise` and `Fit.effects` return it. No allowance is made for multiple comparisons.
    """

    def __init__(self, title: str, comparisons: Mapping[str, Comparison], profile: bool) -> None:
        self._title, self._comparisons, self._profile = title, dict(comparisons), profile

    def __getitem__(self, label: str) -> Comparison:
        """Return the Comparison with this label, such as ``"2 v 1"``."""
        if label not in self._comparisons:
            raise KeyError(f"{label!r} is not among the contrasts, which are {list(self._comparisons)}")
        return self._comparisons[label]

    def __iter__(self) -> Iterator[str]:
        return iter(self._comparisons)

    def __len__(self) -> int:
        return len(self._comparisons)

    def _lines(self, method: str | None = None) -> dict[str, Line]:
        return {label: line(comparison, method, self._profile) for label, comparison in self.items()}

    def to_frame(self, *, method: str | None = None) -> "pd.DataFrame":
        """Return a row for each contrast; ``method`` is as in `Fit.to_frame`."""
        return lines_frame(self._lines(method), "contrast")

    def _grid(self) -> Grid:
        lines, level = self._lines(), next(iter(self.values())).confidence_level
        blank = [label for label, line in lines.items() if math.isnan(line.estimate)]
        notes = method_notes(lines, "Wald's method", "profile likelihood")
        notes += [f"These data cannot estimate: {'; '.join(blank)}."] * bool(blank)
        return Grid(self._title, ["", "estimate", limits_header(level), "p"], line_cells(lines), notes)
