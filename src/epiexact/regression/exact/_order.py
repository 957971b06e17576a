"""An order of the stages that keeps the partial totals few.

If the stages done have covariance L and the rest have R, the partial totals that can still reach the observed ones
fill a region of volume about sqrt(det L · det R / det(L + R)). That is small when some combination of the covariates
has not begun, or has finished. Adding the identity to each makes a flat direction count as one value.
"""

import math

import numpy as np

from ..._types import Floats, Integers
from ._meter import Meter

# Searching stops once it has cost about this share of what the enumeration is expected to.
_SEARCH_SHARE = 0.15
_MOST_TRIALS = 6000


class _Search:
    """The best order so far of units, each of which is a few stages that stay together."""

    def __init__(self, covariances: Floats, widths: Floats, fixed: int, meter: Meter) -> None:
        self._covariances, self._fixed, self._meter = covariances, fixed, meter
        self._log_widths = np.log(widths)
        self._identity = np.eye(covariances.shape[1])
        self._whole = (covariances.sum(axis=0) + self._identity)[:fixed, :fixed]
        self._log_whole = np.linalg.slogdet(self._whole)[1]
        self._trial_work = 3e5 + len(widths) * (2e3 + 150.0 * len(self._identity) ** 2)
        self._trials = 0
        self.order = np.arange(len(widths))
        self.log_work = math.inf

    def is_worthwhile(self) -> bool:
        spent = max(self._trials * self._trial_work, 1)
        return self._trials < _MOST_TRIALS and math.log(spent / _SEARCH_SHARE) < self.log_work

    def _log_states(self, done: Floats) -> Floats:
        left = done + self._identity
        right = self._whole - done[:, : self._fixed, : self._fixed] + self._identity[: self._fixed, : self._fixed]
        return (np.linalg.slogdet(left)[1] + np.linalg.slogdet(right)[1] - self._log_whole) / 2

    def _count_trial(self) -> None:
        self._trials += 1
        self._meter.spend(self._trial_work)
        self._meter.report("ordering the rows")

    def offer(self, order: Integers) -> bool:
        """Keep this order if it is no worse than the best."""
        self._count_trial()
        states = self._log_states(np.cumsum(self._covariances[order], axis=0))
        log_work = float(np.logaddexp.reduce(states + self._log_widths[order]))
        if log_work > self.log_work:
            return False
        self.order, self.log_work = order, log_work
        return True

    def move_to_best_place(self, unit: int) -> None:
        self._count_trial()
        rest = self.order[self.order != unit]
        sums = np.cumsum(np.concatenate([0 * self._covariances[:1], self._covariances[rest]]), axis=0)
        before = self._log_states(sums[1:]) + self._log_widths[rest]
        including = self._log_states(sums + self._covariances[unit])
        after = including[1:] + self._log_widths[rest]
        work = np.logaddexp(
            np.append(-np.inf, np.logaddexp.accumulate(before)),
            np.append(np.logaddexp.accumulate(after[::-1])[::-1], -np.inf),
        )
        work = np.logaddexp(work, including + self._log_widths[unit])
        self.order, self.log_work = np.insert(rest, work.argmin(), unit), float(work.min())


def _snaking_order(traits: Integers) -> Integers:
    """Sort by each column in turn, reversing in alternate groups so that neighbours across a boundary are alike."""
    groups = np.zeros(len(traits), np.int64)
    for column in traits.T:
        span = int(np.abs(column).max())
        groups = np.unique(groups * (2 * span + 1) + np.where(groups % 2, -column, column), return_inverse=True)[1]
    return np.argsort(groups, kind="stable")


def cheap_order(covariances: Floats, widths: Floats, traits: Integers, fixed: int, meter: Meter) -> Integers:
    """Return an order of the units with little expected work. The first ``fixed`` coordinates have fixed totals.

    ``widths`` is each unit's work for one partial total. Sorts by ``traits`` are tried first, then single moves.
    """
    search = _Search(covariances, widths, fixed, meter)
    ranks = np.column_stack([np.unique(column, return_inverse=True)[1] for column in traits.T])
    columns, signs = np.argsort(ranks.max(axis=0), kind="stable"), np.ones(ranks.shape[1], np.int64)
    search.offer(_snaking_order(ranks[:, columns]))
    random = np.random.default_rng(0)
    for _ in range(4 * len(columns) ** 2):
        if not search.is_worthwhile():
            break
        taken, place = random.integers(len(columns), size=2)
        trial, flipped = np.insert(np.delete(columns, taken), place, columns[taken]), signs.copy()
        flipped[columns[taken]] = random.choice([-1, 1])
        if search.offer(_snaking_order((ranks * flipped)[:, trial])):
            columns, signs = trial, flipped
    previous = math.inf
    while search.log_work < previous - 0.02:
        previous = search.log_work
        for unit in search.order:
            if search.is_worthwhile():
                search.move_to_best_place(unit)
    return search.order
