"""The discrete likelihood of the times at which several people fail."""

from typing import NamedTuple

import numpy as np

from epiexact import _core
from epiexact._base.threads import map_blocks
from epiexact._base.types import Floats, Integers

from ._packed_sums import pack
from ._risk_sets import RiskSets
from ._row_groups import blocks_of, runs, starts_of

_MOST_POWERS = 24
# One more power takes about as long as Gail's recursion or Fourier inversion does on this many passes over the rows,
# and on this many rows besides.
_PASSES_A_POWER, _ROWS_A_POWER = 1.5, 3000


class _PowerSums(NamedTuple):
    """For each time, a_k = Σ (t·w)^k with t = cases/Σw, and the mean of x under the weights w^k, for k = 1, 2, ..."""

    times: Integers
    log_totals: Floats
    sums: Floats
    means: Floats


class ExactTies:
    """Tied times, each by Gail's recursion or Fourier inversion over its risk set, or else from power sums.

    Where few of those at risk fail, Newton's identities give the denominator to rounding from the first few sums of
    powers of the weights. One sweep finds a power's sum for every risk set, however many there are.
    """

    def __init__(self, sets: RiskSets, times: Integers, method: str = "auto") -> None:
        self._sets, self._times, self._method = sets, times, method
        self._extents = sets.extents(times)
        self._power_cost = _PASSES_A_POWER * len(sets.order) + _ROWS_A_POWER
        self._rows = sets.rows_at_risk[times] if len(times) else times
        sparse = (sets.cases[times] * 16 <= self._rows) & (method == "auto")
        self._candidates = np.flatnonzero(sparse & (self._rows[sparse].sum() > 8 * self._power_cost))

    def sums(self, x: Floats, columns: Floats, eta: Floats, scores: Floats | None = None) -> list[Floats]:
        """Return packed sums, from x in both memory orders. ``scores``, if given, gains the rows' scores."""
        extents, sums = self._extents, []
        if len(self._candidates):
            settled, powers = self._power_sums(x, eta)
            if len(settled):
                extents, sums = np.delete(extents, settled, axis=0), self._by_powers(powers, x, eta, scores)

        def add(block: tuple[int, int]) -> Floats:
            size, last, sets = self._sets.size, self._sets.late_last, extents[slice(*block)]
            return _core.subset_sums(columns, eta, size, None, last, sets, self._method, map_blocks, scores)

        blocks = blocks_of(starts_of(extents[:, 1] - extents[:, 0]), 4096)
        # Risk sets share rows, so their scores must be added in turn.
        return sums + (map_blocks(add, blocks) if scores is None else [add(block) for block in blocks])

    def _power_sums(self, x: Floats, eta: Floats) -> tuple[Integers, _PowerSums]:
        """Take powers for as long as that pays, and return the times that they settle."""
        sets, times, rows = self._sets, self._times[self._candidates], self._rows[self._candidates]
        cases, nodes = sets.cases[times], sets.at_risk[times] - len(eta)

        def summarise(power: int) -> tuple[Floats, Floats]:
            pools = _core.RiskPools(sets.graph, x, eta, sets.size, power)
            return sets.log_totals(pools, times), pools.mean[nodes]

        found: list[tuple[Floats, Floats]] = []
        best_cost, best_count, best = float(rows.sum()), 1, np.zeros(len(times), dtype=bool)
        while len(found) < _MOST_POWERS and (len(found) + 2) * self._power_cost < best_cost:
            found += map_blocks(summarise, [len(found) + 1, len(found) + 2])
            k = len(found)
            last_sum = np.exp(found[-1][0] + k * (np.log(cases) - found[0][0]))
            # No t·w exceeds this bound. Below 1/4 the identities lose no digits, and the terms left out are
            # at most the last sum times (1.5·bound)^j·1.5^k; there are none beyond the number of cases.
            bound = last_sum ** (1 / k)
            settled = (bound <= 0.25) & ((cases <= k) | (last_sum * bound * 1.5**k <= 1e-17 * cases))
            cost = k * self._power_cost + rows[~settled].sum()
            if cost < best_cost:
                best_cost, best_count, best = cost, k, settled
        logs, means = (np.stack([pair[part][best] for pair in found[:best_count]], axis=1) for part in (0, 1))
        sums = np.exp(logs + np.arange(1, best_count + 1) * (np.log(cases[best, None]) - logs[:, :1]))
        return self._candidates[best], _PowerSums(times[best], logs[:, 0], sums, means)

    def _by_powers(self, powers: _PowerSums, x: Floats, eta: Floats, scores: Floats | None) -> list[Floats]:
        sets, times = self._sets, powers.times
        cases, k = sets.cases[times], np.arange(1, powers.sums.shape[1] + 1)
        signed = powers.sums * (-1.0) ** (k - 1)
        log_denominators, ratios = _core.log_symmetric_sums(signed, cases.astype(np.int64))
        # The cases that each power's weights account for; they alternate in sign and sum to the number of cases.
        expected = signed * ratios[:, k]
        failing = sets.starts[2 * times + 2] - sets.starts[2 * times + 1]
        rows, their_time = runs(sets.starts[2 * times + 1], failing), np.repeat(np.arange(len(times)), failing)
        size = sets.size[rows]
        loglik = np.sum(size * (eta[rows] - powers.log_totals[their_time]))
        loglik += np.sum(cases * np.log(cases) - log_denominators)
        shifts = powers.means - powers.means[:, :1]
        gradient = np.einsum("i,ij->j", size, x[rows] - powers.means[their_time, 0])
        gradient -= np.einsum("tk,tkj->j", expected, shifts)
        between = signed[:, :, None] * signed[:, None, :] * ratios[:, k[:, None] + k]
        between -= expected[:, :, None] * expected[:, None, :] - np.eye(len(k)) * (k * expected)[:, None, :]
        information = np.tensordot(shifts, between @ shifts, axes=([0, 1], [0, 1]))

        def within(power: int) -> tuple[Floats, Floats | None]:
            pools = _core.RiskPools(sets.graph, x, eta, sets.size, power)
            pools.expected[sets.at_risk[times]] = expected[:, power - 1]
            pools.share_expected()
            by_row = None if scores is None else pools.expected[: len(x)].copy()
            return power * pools.curvature_sums(0, len(pools.mean)), by_row

        parts = map_blocks(within, k.tolist())
        if scores is not None:
            scores[rows] += size
            scores -= sum(part[1] for part in parts if part[1] is not None)
        return [pack(loglik, gradient, information), *(part[0] for part in parts)]
