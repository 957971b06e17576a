"""A design that depends on the time of the risk set, in the forms that spare listing every risk set at once."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from epiexact._base.types import Floats, Integers
from epiexact.inputs._times import TimeRanks
from epiexact.regression.formula._frame import Frame
from epiexact.regression.models._cox import Cox
from epiexact.regression.models._row_groups import runs, starts_of

from ._weighted import WeightedCox

# Risk sets are listed, a row for each member, in batches of about this many elements of the design.
_BATCH = 2**19
_MOST_PERIODS = 12
# A node costs about as much as this many passes over the records, in risk sets that are taken one at a time.
_PASSES_A_NODE = 25


class Listed(NamedTuple):
    """Some risk sets as an ordinary model, with a row for each record in each period of constant terms."""

    model: Cox | WeightedCox
    x: Floats
    offset: Floats | None
    records: Integers
    ranks: Integers  # Of each row's exit, among the original times.


class ChangingDesign:
    """The terms of ``frame`` over the risk sets of ``model``."""

    def __init__(self, frame: Frame, model: Cox | WeightedCox) -> None:
        self._frame, self._model, self._sets = frame, model, model.sets
        self._times = model.ranks.times[self._sets.rank]
        self._terms = [term for term in frame.design.terms.values() if frame.clock in term.variables]
        self.varying = [j for term in self._terms for j in term.columns]

    @cached_property
    def _factors(self) -> tuple[Floats, Floats] | None:
        """Each varying column as a record's part times a time's part, if the formula makes them all such products."""
        frame = self._frame
        for label in (label for term in self._terms for label in term.parts if label in frame.design.computed):
            read = set(frame.design.computed[label].code.expression.columns.values())
            if frame.clock in read and len(read) > 1:
                return None
        of_records, of_times = [], []
        for j in self.varying:
            # The records that fail, or those with the longest follow-up, might all have a 0 in this column.
            for time in np.append(np.quantile(self._times, [0, 1], method="nearest"), np.nan):
                column = (frame.x if np.isnan(time) else self._everyone_at(time))[:, j]
                if column.any():
                    break
            in_time = frame.at_times(np.full(len(self._times), np.argmax(np.abs(column))), self._times)[:, j]
            peak = int(np.argmax(np.abs(in_time)))
            if in_time[peak] == 0:
                return None
            of_records.append(self._everyone_at(self._times[peak])[:, j])
            of_times.append(in_time / in_time[peak])
        return np.array(of_records), np.array(of_times)

    def _everyone_at(self, time: float) -> Floats:
        return self._frame.at_times(np.arange(self._frame.size), np.full(self._frame.size, time))

    def _listed(self, records: Integers, strata: Integers, entry: Integers, exit: Integers, x: Floats) -> Listed:
        model, offset = self._model, self._frame.offset
        failed = model.failed[records] & (model.ranks.exit[records] == exit)
        copies = None if self._frame.weights is None else self._frame.weights[records]
        plain = Cox(failed, TimeRanks(model.ranks.times, exit, entry), strata, copies, model.ties)
        weighted = WeightedCox(plain, model.weights[records]) if isinstance(model, WeightedCox) else plain
        return Listed(weighted, x, None if offset is None else offset[records], records, exit)

    def risk_sets(self, records: Integers, times: Integers, x: Floats | None = None) -> Listed:
        """Return these members of the risk sets so numbered, each set as a stratum."""
        x = self._frame.at_times(records, self._times[times]) if x is None else x
        return self._listed(records, times - times.min(), np.full(len(times), -1, np.int64), self._sets.rank[times], x)

    @cached_property
    def _period_starts(self) -> Integers | None:
        """The ranks of the failure times at which the terms change, if they are few."""
        if self._factors is None:
            return None
        ranks, first = np.unique(self._sets.rank, return_index=True)
        starts = ranks[np.append(True, np.diff(self._factors[1][:, first]).any(axis=0))]
        return starts if len(starts) <= _MOST_PERIODS else None

    def _split(self, starts: Integers) -> Listed:
        times, exit, entry = self._model.ranks
        first, stop = (
            np.maximum(np.searchsorted(starts, entry + 1, "right") - 1, 0),
            np.searchsorted(starts, exit, "right"),
        )
        counts = (stop - first) * (entry < exit)
        records, period = np.repeat(np.arange(len(exit)), counts), runs(first, counts)
        begins, ends = starts[period], np.append(starts[1:], len(times))[period]
        entry, exit = np.maximum(entry[records], begins - 1), np.minimum(exit[records], ends - 1)
        return self._listed(
            records, self._model.strata[records], entry, exit, self._frame.at_times(records, times[begins])
        )

    @cached_property
    def _batches(self) -> list[tuple[int, int]]:
        batch = starts_of(self._sets.rows_at_risk)[:-1] * max(self._frame.x.shape[1], 2) // _BATCH
        return list(pairwise([*np.flatnonzero(np.diff(batch, prepend=-1)).tolist(), len(batch)]))

    @property
    def is_one_batch(self) -> bool:
        return len(self._batches) == 1 or self._period_starts is not None

    def work(self) -> int:
        """Return the rows of an ordinary model that would take about as long to evaluate."""
        if self._period_starts is not None:
            return self._frame.size * len(self._period_starts)
        return int(self._sets.rows_at_risk.sum()) + 1000 * len(self._times) * (not self.is_one_batch)

    def listed(self) -> Iterator[Listed]:
        """Yield every risk set, a batch at a time."""
        if self._period_starts is not None:
            yield self._split(self._period_starts)
            return
        sets = self._sets
        for start, stop in self._batches:
            first, last = np.maximum(sets.first, start), np.minimum(sets.last, stop - 1)
            rows = np.flatnonzero(first <= last)
            counts = last[rows] - first[rows] + 1
            yield self.risk_sets(np.repeat(sets.order[rows], counts), runs(first[rows], counts))

    def at_each_time(self) -> Iterator[tuple[int, Integers | slice, Floats]]:
        """Yield each time with its sorted rows, the failures last, and their design as columns."""
        sets, factors = self._sets, self._factors
        x = np.ascontiguousarray(self._frame.x[sets.order].T)
        products = (
            [] if factors is None else list(zip(self.varying, factors[0][:, sets.order], factors[1], strict=True))
        )
        for start, stop, _, time in sets.extents(np.arange(len(self._times))).tolist():
            rows = (
                slice(start, stop) if sets.late_last is None else start + np.flatnonzero(sets.last[start:stop] >= time)
            )
            if factors is None:
                records = sets.order[rows]
                yield time, rows, self._frame.at_times(records, np.full(len(records), self._times[time])).T
            else:
                here = x[:, rows]
                for j, of_record, of_time in products:
                    np.multiply(of_record[rows], of_time[time], out=here[j])
                yield time, rows, here

    def nodes(self, beta: Floats) -> Iterator[tuple[Floats, Floats]] | None:
        """Return fixed designs, each with a weight for each time, that sum to the changing one's terms, if that pays.

        If the terms change through one function g of time, a time's term is analytic in g for as long as the records'
        η differ by less than π·i. So it equals its interpolant through a few of Chebyshev's nodes, to rounding error.
        """
        if self._factors is None:
            return None
        of_records, (g, *others) = self._factors
        middle, half = (g.max() + g.min()) / 2, np.ptp(g) / 2
        if not half or any(np.abs(other - g).max() > 1e-14 for other in others):
            return None
        spread = half * np.ptp(beta[self.varying] @ of_records)
        count = 4 + 25 / np.arcsinh(np.pi / max(spread, 1e-300))
        if not count * _PASSES_A_NODE * (self._frame.size + 1000) < self._sets.rows_at_risk.sum() + 4000 * len(g):
            return None
        angles = np.pi * (np.arange(int(count)) + 0.5) / int(count)
        places, factors = (g - middle) / half, (-1.0) ** np.arange(int(count)) * np.sin(angles)

        def share(k: int) -> Floats:  # The barycentric formula; a time that is on a node takes its value.
            return factors[k] / (places - np.cos(angles[k]) + 1e-100)

        def design(angle: float) -> Floats:
            x = np.array(self._frame.x, order="C")
            x[:, self.varying] = of_records.T * (middle + half * np.cos(angle))
            return x

        total = sum(map(share, range(len(angles))))
        return ((design(angle), share(k) / total) for k, angle in enumerate(angles))
