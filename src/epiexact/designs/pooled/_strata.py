"""One ratio common to several strata or matched sets."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from epiexact._base.types import Alternative, Floats, Rule
from epiexact.designs.single._counts import odds_ratio, rate_ratio
from epiexact.inference import Comparison, Conditional, Settings, Wald, exact_rows, likelihood_rows
from epiexact.inputs import _checks, _columns, _crosstab, _labels, _yes_no
from epiexact.inputs._strata import comparable_times, complete, present, stratum_codes

from ._enumeration import PooledEnumeration, RatesEnumeration, TablesEnumeration
from ._likelihood import RatesLikelihood, Strata, TablesLikelihood
from ._mantel_haenszel import MantelHaenszel, OddsMantelHaenszel, RatesMantelHaenszel, Variance
from ._result import Homogeneity, PooledComparison

if TYPE_CHECKING:
    import pandas as pd

_CELLS = ("exposed_cases", "exposed_non_cases", "unexposed_cases", "unexposed_non_cases")


class _MantelHaenszelRow(Wald):
    """Unlike a Wald estimate, Q/R has a meaning when it is 0 or infinite."""

    def __init__(self, settings: Settings, sums: MantelHaenszel) -> None:
        super().__init__(settings, sums.beta_and_se, label="Mantel-Haenszel", why_undefined="no stratum is informative")
        self._sums = sums

    def _estimate(self) -> float:
        return self._sums.estimate()

    def remark(self) -> str | None:
        if self.estimate in (0, math.inf):
            return "Mantel-Haenszel has no limits: the estimate is at the edge of its range."
        return super().remark()


def uninformative_note(total: int, used: Strata, what: str = "strata") -> list[str]:
    """Return a note of how many strata add nothing to the analysis."""
    idle = total - int(used.copies.sum())
    return [f"Of {total} {what}, {idle} {'carries' if idle == 1 else 'carry'} no information."] * (0 < idle < total)


def _strata_frame(
    counts: dict[str, Floats],
    expected: Callable[[float], Floats],
    separately: Callable[..., Comparison],
    labels: ArrayLike | None,
    settings: Settings,
) -> "pd.DataFrame":
    import pandas as pd

    options = {name: getattr(settings, name) for name in ("confidence_level", "alternative", "rule", "null")}
    exact = separately(**options).exact
    whole = {name: values if "time" in name else values.astype(np.int64) for name, values in counts.items()}
    columns = {name: getattr(exact, name) for name in ("estimate", "low", "high", "pvalue")}
    frame = pd.DataFrame(whole | {"expected": expected(settings.null or 1.0)} | columns, index=labels)
    return frame.rename_axis("stratum")


def _pooled_ratio(
    title: str,
    settings: Settings,
    enumeration: PooledEnumeration,
    sums: MantelHaenszel,
    distinct_separately: Callable[..., Comparison],
    frame: Callable[[], "pd.DataFrame"],
    notes: Sequence[str],
) -> PooledComparison:
    likelihood = enumeration.likelihood
    if sums.q and sums.r:
        likelihood.origin = math.log(sums.q) - math.log(sums.r)
    rows = exact_rows(Conditional(enumeration), settings) | likelihood_rows(likelihood, settings)
    rows["mantel_haenszel"] = _MantelHaenszelRow(settings, sums)
    tests = Homogeneity(enumeration, sums, distinct_separately).tests("Homogeneity of the ratio over strata")
    return PooledComparison(title, settings, rows, likelihood, frame, homogeneity=tests, notes=notes)


def _informative_tables(cells: Floats) -> np.ndarray:
    a, b, c, d = cells.T
    return (a * d > 0) | (b * c > 0)


def _expected_in_tables(cells: Floats, ratio: float) -> Floats:
    return cells[:, 0] - TablesLikelihood(Strata.of(cells)).by_stratum(math.log(ratio))[1]


def _expected_in_rates(cases1: Floats, time1: Floats, cases0: Floats, time0: Floats, ratio: float) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(time1 > 0, (cases1 + cases0) / (1 + time0 / time1 / ratio), 0.0)


def pooled_odds_ratio(
    tables: Floats,
    settings: Settings,
    title: str,
    *,
    labels: ArrayLike | None = None,
    notes: Sequence[str] = (),
    variance: Variance = "robins",
    what: str = "strata",
) -> PooledComparison:
    """Pool an array of shape (k, 2, 2) that holds valid counts and that nothing else will change."""
    _checks.one_of(variance, "variance", get_args(Variance))
    cells = np.ascontiguousarray(tables, dtype=np.float64).reshape(-1, 4)
    strata = Strata.of(cells).distinct()
    strata = strata.select(_informative_tables(strata.rows))
    enumeration = TablesEnumeration(TablesLikelihood(strata), float(cells[:, 0].sum()), settings)
    counts, each = dict(zip(_CELLS, cells.T, strict=True)), partial(odds_ratio, cells.reshape(-1, 2, 2))
    return _pooled_ratio(
        title,
        settings,
        enumeration,
        OddsMantelHaenszel(strata, variance),
        partial(odds_ratio, strata.rows.reshape(-1, 2, 2)),
        partial(_strata_frame, counts, partial(_expected_in_tables, cells), each, labels, settings),
        [*notes, *uninformative_note(len(cells), strata, what)],
    )


def stratified_odds_ratio(
    tables: ArrayLike,
    *,
    confidence_level: float = 0.95,
    alternative: Alternative = "two-sided",
    rule: Rule = "central",
    null: float | None = 1.0,
    variance: Variance = "robins",
) -> PooledComparison:
    """Estimate and test an odds ratio θ common to several 2×2 tables.

    Given every table's margins, the exposed cases T = Σ aᵢ have P(T = t) ∝ c(t)·θᵗ, where c is the convolution of
    the tables' hypergeometric weights. At θ = 1 the score row is the Cochran-Mantel-Haenszel test.

    Parameters
    ----------
    tables : array of shape (k, 2, 2)
        Each is ``[[exposed cases, exposed non-cases], [unexposed cases, unexposed non-cases]]``. A crosstab with
        rows (stratum, exposure) is read by its labels. A table with an empty margin adds nothing.
    confidence_level, alternative, rule, null
        As in `odds_ratio`.
    variance : {"robins", "simple"}
        For the Mantel-Haenszel row: that of Robins, Breslow and Greenland, or V/(QR), where the estimate is Q/R
        and V is the variance of T at θ = 1.

    Returns
    -------
    PooledComparison
        The five rows and ``mantel_haenszel``, with ``homogeneity`` and ``strata``.

    Examples
    --------
    >>> result = ee.stratified_odds_ratio([[[4, 1], [2, 5]], [[3, 2], [1, 4]]])
    >>> round(result.exact.estimate, 2), round(result.exact.low, 2), round(result.exact.high, 1)
    (6.35, 0.81, 83.2)
    """
    settings = Settings.checked(confidence_level, alternative, rule, null)
    oriented, note = _crosstab.oriented_table(tables, "tables")
    cells = complete(oriented, "tables", _checks.counts)
    if cells.ndim not in (2, 3) or cells.shape[-2:] != (2, 2):
        hint = "; for R's (2, 2, k) layout use numpy.moveaxis(tables, 2, 0)" * (cells.shape[:-1] == (2, 2))
        raise ValueError(f"tables must have shape (k, 2, 2); its shape is {cells.shape}{hint}")
    title, notes = "Common odds ratio, exposed v unexposed", [note] if note else []
    labels = _crosstab_labels(tables, cells.size // 4)
    return pooled_odds_ratio(cells, settings, title, labels=labels, notes=notes, variance=variance)


def _crosstab_labels(tables: Any, count: int) -> ArrayLike | None:
    index = getattr(tables, "index", None)
    if index is None or getattr(index, "nlevels", 1) < 2:
        return None
    if _yes_no.plain_word(index[-1][0]) in ("all", "total"):
        index = index[:-1]
    labels = _labels.codes(index.droplevel(-1).to_flat_index().to_numpy(), "tables")[1]
    return labels if len(labels) == count else None


def stratified_rate_ratio(
    cases1: ArrayLike,
    time1: ArrayLike,
    cases0: ArrayLike,
    time0: ArrayLike,
    *,
    confidence_level: float = 0.95,
    alternative: Alternative = "two-sided",
    rule: Rule = "central",
    null: float | None = 1.0,
) -> PooledComparison:
    """Estimate and test a rate ratio θ common to several strata.

    Given a stratum's cases, its exposed cases are binomial with odds θ·time1/time0; T is their sum over strata.
    The Mantel-Haenszel row has the variance of Greenland and Robins.

    Parameters
    ----------
    cases1, time1, cases0, time0 : arrays of one length
        Cases and person-time (or expected numbers) of the exposed and the unexposed, a value a stratum.
    confidence_level, alternative, rule, null
        As in `rate_ratio`.

    Returns
    -------
    PooledComparison
        The five rows and ``mantel_haenszel``, with ``homogeneity`` and ``strata``.

    Examples
    --------
    >>> result = ee.stratified_rate_ratio([2, 12, 14], [311.9, 878.1, 667.5], [4, 5, 8], [607.9, 1272.1, 888.9])
    >>> round(result.exact.estimate, 3), round(result.mantel_haenszel.estimate, 3)
    (2.386, 2.404)
    """
    settings = Settings.checked(confidence_level, alternative, rule, null)
    given = {"cases1": cases1, "time1": time1, "cases0": cases0, "time0": time0}
    _columns.same_order(**given)
    data = {
        name: np.atleast_1d(complete(values, name, _checks.counts if "cases" in name else _checks.non_negative))
        for name, values in given.items()
    }
    size = _checks.same_length(**data)
    exposed, exposed_time, unexposed, unexposed_time = data.values()
    _checks.time_for_cases(exposed, "cases1", exposed_time, "time1")
    _checks.time_for_cases(unexposed, "cases0", unexposed_time, "time0")
    comparable_times(np.append(exposed_time, unexposed_time), "time1 and time0")
    levels = np.column_stack([unexposed, unexposed_time, np.zeros(size), exposed, exposed_time, np.ones(size)])
    levels = levels[(exposed + unexposed > 0) & (exposed_time > 0) & (unexposed_time > 0)]
    strata = Strata.of(levels.reshape(-1, 3), 2).distinct()
    likelihood = RatesLikelihood(strata)
    if len(levels):
        likelihood.origin = float(np.mean(likelihood.log_time[::2] - likelihood.log_time[1::2]))
    expected = partial(_expected_in_rates, exposed, exposed_time, unexposed, unexposed_time)
    each = partial(rate_ratio, *data.values())
    labels = cases1.index.to_flat_index() if hasattr(cases1, "iloc") else None  # type: ignore[union-attr]
    return _pooled_ratio(
        "Common rate ratio, exposed v unexposed",
        settings,
        RatesEnumeration(likelihood, float(exposed.sum()), settings),
        RatesMantelHaenszel(strata),
        partial(rate_ratio, *strata.rows[1::2, :2].T, *strata.rows[::2, :2].T),
        partial(_strata_frame, data, expected, each, labels, settings),
        uninformative_note(size, strata),
    )


def matched_sets(
    case: ArrayLike,
    exposed: ArrayLike,
    strata: ArrayLike,
    *,
    confidence_level: float = 0.95,
    alternative: Alternative = "two-sided",
    rule: Rule = "central",
    null: float | None = 1.0,
    variance: Variance = "robins",
) -> PooledComparison:
    """Estimate and test the odds ratio θ of a matched case-control study, from a row a person.

    Each set is a 2×2 table, with any number of cases and controls, and they are pooled as in
    `stratified_odds_ratio`: P(T = t) ∝ c(t)·θᵗ for the number T of exposed cases. The estimate is that of
    conditional logistic regression on the exposure.

    Parameters
    ----------
    case, exposed : arrays
        Coded 0/1, True/False, Yes/No or the like, with no missing values.
    strata : array
        The label of each person's set. Rows may come in any order.
    confidence_level, alternative, rule, null, variance
        As in `stratified_odds_ratio`.

    Returns
    -------
    PooledComparison
        The five rows and ``mantel_haenszel``, with ``homogeneity`` and ``strata``.

    Examples
    --------
    >>> people = ee.datasets.load("screening")
    >>> result = ee.matched_sets(people.case, people.screened, people.matched_set)
    >>> round(result.exact.estimate, 4), round(result.exact.pvalue, 4)
    (0.2996, 0.0047)
    """
    settings = Settings.checked(confidence_level, alternative, rule, null)
    _columns.same_order(case=case, exposed=exposed, strata=strata)
    is_case = present(_yes_no.indicator(case, "case"), "case")
    is_exposed = present(_yes_no.indicator(exposed, "exposed"), "exposed")
    codes, labels = stratum_codes(strata)
    _checks.same_length(case=is_case, exposed=is_exposed, strata=codes)
    tables = np.bincount(4 * codes + (3 - is_case - 2 * is_exposed).astype(np.int64), minlength=4 * len(labels))
    title = "Matched odds ratio, exposed v unexposed"
    return pooled_odds_ratio(tables.astype(np.float64), settings, title, labels=labels, variance=variance, what="sets")
