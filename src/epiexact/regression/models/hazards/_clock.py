"""Cox's likelihood when the terms depend on the time of the risk set."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from epiexact import _core
from epiexact._base.errors import UnavailableError
from epiexact._base.threads import map_blocks
from epiexact._base.types import Floats, Integers
from epiexact.inputs._times import TimeRanks
from epiexact.regression.formula._frame import Frame
from epiexact.regression.models._cox import Cox
from epiexact.regression.models._model import Counts, Derivatives, Model
from epiexact.regression.models._packed_sums import Part, SummedModel, pack, unpack
from epiexact.regression.models._row_groups import runs, starts_of

from ._pools import demands
from ._weighted import WeightedCox

# Risk sets are listed, a row for each member, in batches of about this many elements of the design.
_BATCH = 2**19


class Listed(NamedTuple):
    """Some risk sets, each a stratum of an ordinary model with a row for each of its members."""

    model: Cox | WeightedCox
    x: Floats
    offset: Floats | None
    records: Integers
    ranks: Integers  # Of each row's time.


def _moments(x: Floats, log_weights: Floats) -> tuple[float, Floats, Floats]:
    """Return the log total of the weights, and the mean and covariance of x, which has a column for each record."""
    top = log_weights.max(initial=-np.inf)
    if top == -np.inf:
        return top, np.zeros(len(x)), np.zeros((len(x), len(x)))
    weights = np.exp(log_weights - top)
    total = weights.sum()
    mean = np.einsum("ji,i->j", x, weights) / total
    centred = x - mean[:, None]
    return top + np.log(total), mean, np.einsum("ji,ki->jk", centred * weights, centred) / total


class ClockCox(SummedModel):
    """A model that makes each risk set's design when it is needed, and keeps none.

    The optimiser only knows of predictors that are a fixed matrix times β, so it is given `stand_in`'s. After a row
    for each record, with the columns that do not change, that has a row of zeros and a probe for each column. From
    the probes the model reads what the optimiser has made of β.
    """

    def __init__(self, frame: Frame, plain: Cox | WeightedCox, columns: list[int] | None = None) -> None:
        self._frame, self.plain, self.sets, self.ranks = frame, plain, plain.sets, plain.ranks
        self._times = plain.ranks.times[self.sets.rank]
        self._terms = [term for term in frame.design.terms.values() if frame.clock in term.variables]
        self._varying = [j for term in self._terms for j in term.columns]
        self._columns = list(range(frame.x.shape[1])) if columns is None else columns
        self._units = np.where((spread := np.ptp(frame.x, axis=0)) > 0, spread, 1.0)

    def _risk_sets(self, rows: Integers, times: Integers, x: Floats | None = None) -> Listed:
        frame, plain, records = self._frame, self.plain, self.sets.order[rows]
        failed, same = plain.failed[records] & (self.sets.first[rows] == times), np.zeros(len(rows), dtype=np.int64)
        model = Cox(
            failed, TimeRanks(np.zeros(1), same, same - 1), times - times.min(), self.sets.size[rows], plain.ties
        )
        return Listed(
            WeightedCox(model, plain.weights[records]) if isinstance(plain, WeightedCox) else model,
            frame.at_times(records, self._times[times]) if x is None else x,
            None if frame.offset is None else frame.offset[records],
            records,
            self.sets.rank[times],
        )

    @cached_property
    def _batches(self) -> list[tuple[int, int]]:
        batch = starts_of(self.sets.rows_at_risk)[:-1] * max(self._frame.x.shape[1], 2) // _BATCH
        return list(pairwise([*np.flatnonzero(np.diff(batch, prepend=-1)).tolist(), len(batch)]))

    def listed(self) -> Iterator[Listed]:
        """Yield every risk set, a batch at a time."""
        for start, stop in self._batches:
            first, last = np.maximum(self.sets.first, start), np.minimum(self.sets.last, stop - 1)
            rows = np.flatnonzero(first <= last)
            counts = last[rows] - first[rows] + 1
            yield self._risk_sets(np.repeat(rows, counts), runs(first[rows], counts))

    @property
    def is_small(self) -> bool:
        """Whether one batch holds every risk set."""
        return len(self._batches) == 1

    def stand_in(self) -> tuple[Model, Floats, Floats | None]:
        """Return a model, with its design and offset, that has this likelihood."""
        if self.is_small:
            return next(self.listed())[:3]
        size, x = len(self._units), self._frame.x.copy()
        x[:, self._varying] = 0
        x = np.vstack([x, np.zeros(size), np.diag(self._units)])
        information = self._derivatives(np.zeros(size)).information * np.outer(1 / self._units, 1 / self._units)
        # A column that the risk sets cannot tell from earlier ones is made that combination of them here too.
        kept: list[int] = []
        for j in range(size):
            shares = np.linalg.solve(information[np.ix_(kept, kept)], information[kept, j])
            if information[j, j] - shares @ information[kept, j] > 1e-12 * information[j, j] + 1e-18:
                kept.append(j)
            else:
                shares[np.abs(shares) < 1e-8] = 0
                x[:, j] = x[:, kept] @ (shares * self._units[j] / self._units[kept])
        return ClockCox(self._frame, self.plain, kept), np.asfortranarray(x), None

    def coefficients(self, values: Floats) -> Floats:
        """Return the β at which the stand-in's rows have these values; a matrix gives a β for each column."""
        probes = values[self._frame.size + 1 :] - values[self._frame.size]
        beta = np.zeros(probes.shape)
        beta[self._columns] = (probes.T / self._units).T[self._columns]
        return beta

    @cached_property
    def _factors(self) -> tuple[Floats, Floats] | None:
        """Each varying column as a record's part times a time's part, if the formula makes them all such products."""
        frame, order = self._frame, self.sets.order
        for label in (label for term in self._terms for label in term.parts if label in frame.design.computed):
            read = set(frame.design.computed[label].code.expression.columns.values())
            if frame.clock in read and len(read) > 1:
                return None
        of_records, of_times = [], []
        for j in self._varying:
            record = int(np.argmax(np.abs(frame.x[:, j])))
            in_time = frame.at_times(np.full(len(self._times), record), self._times)[:, j]
            peak = int(np.argmax(np.abs(in_time)))
            if in_time[peak] == 0:
                return None
            of_records.append(frame.at_times(order, np.full(len(order), self._times[peak]))[:, j])
            of_times.append(in_time / in_time[peak])
        return np.array(of_records), np.array(of_times)

    def _designs(self) -> Iterator[tuple[int, Integers | slice, Floats]]:
        """Yield each time with its sorted rows, the failures last, and their design as columns."""
        sets, factors = self.sets, self._factors
        x = np.ascontiguousarray(self._frame.x[sets.order].T)
        for start, stop, _, time in sets.extents(np.arange(len(self._times))).tolist():
            rows = (
                slice(start, stop) if sets.late_last is None else start + np.flatnonzero(sets.last[start:stop] >= time)
            )
            if factors is None:
                records = sets.order[rows]
                yield time, rows, self._frame.at_times(records, np.full(len(records), self._times[time])).T
            else:
                here = x[:, rows]
                for j, of_record, of_time in zip(self._varying, *factors, strict=True):
                    np.multiply(of_record[rows], of_time[time], out=here[j])
                yield time, rows, here

    def _derivatives(self, beta: Floats) -> Derivatives:
        sets, ties, size = self.sets, self.plain.ties, len(beta)
        weights, counts = self.plain.weights[sets.order], np.diff(sets.starts)[1::2].tolist()
        offset = np.zeros(len(weights)) if self._frame.offset is None else self._frame.offset[sets.order]
        known, failed = offset + np.log(weights), self.plain.failed[sets.order] * sets.size
        total, pooled = np.zeros(1 + size + size * size), []
        for time, rows, x in self._designs():
            eta, spared = np.einsum("j,ji->i", beta, x), x.shape[1] - counts[time]
            if sets.cases[time] == 1 or ties in ("efron", "breslow"):
                logs, own = eta + known[rows], weights[rows][spared:]
                total[0] += own @ (eta[spared:] + offset[rows][spared:])
                total[1 : 1 + size] += x[:, spared:] @ own
                sides = _moments(x[:, :spared], logs[:spared]), _moments(x[:, spared:], logs[spared:])
                pooled.append((own.sum(), sets.cases[time] if ties == "efron" else 1.0, *sides[0], *sides[1]))
            elif spared and ties == "exact":
                cases, whole = failed[rows] * (np.arange(len(eta)) >= spared), np.array([[0, len(eta)]], dtype=np.int64)
                columns = x.T if x.strides[1] == x.itemsize else np.asfortranarray(x.T)
                total += _core.subset_sums(
                    columns, eta + offset[rows], weights[rows], cases, None, whole, "auto", map_blocks, None
                )
            elif spared:
                one = self._risk_sets(np.arange(len(weights))[rows], np.full(len(eta), time), x.T)
                total += pack(*one.model.bind(one.x, one.offset)(beta))
            if len(pooled) == 1024 or (pooled and time == len(counts) - 1):
                total -= _expected(*map(np.array, zip(*pooled, strict=True)))
                pooled.clear()
        return unpack([total], size)

    def _parts(self, x: Floats, offset: Floats | None) -> list[Part]:
        axes, origin = self.coefficients(x), 0.0 if offset is None else self.coefficients(offset)

        def part(point: Floats) -> list[Floats]:
            loglik, gradient, information = self._derivatives(origin + axes @ point)
            return [pack(loglik, gradient @ axes, axes.T @ information @ axes)]

        return [part]

    # Separation is sought in the columns that do not change: the others' probes must stay level with the zeros.

    @property
    def _held(self) -> Integers:
        return self._frame.size + 1 + np.array([j for j in self._varying if j in self._columns], dtype=np.int64)

    def row_scores(self, eta: Floats) -> Floats:
        return np.append(self.plain.row_scores(eta[: self._frame.size]), np.zeros(1 + len(self._units)))

    def components(self) -> Integers:
        labels = np.append(self.plain.components(), np.full(1 + len(self._units), -1, dtype=np.int64))
        labels[np.append(self._held, self._frame.size)] = labels.max() + 1
        return labels

    def worst_pairs(self, scores: Floats) -> tuple[Integers, Integers]:
        (cases, rivals), held = self.plain.worst_pairs(scores[: self._frame.size]), self._held
        zeros = np.full(len(held), self._frame.size, dtype=np.int64)
        return np.concatenate([cases, held, zeros]), np.concatenate([rivals, zeros, held])

    def split(self, labels: Integers) -> "ClockCox":
        return ClockCox(self._frame, self.plain.split(labels[: self._frame.size]), self._columns)

    def counts(self) -> Counts:
        raise UnavailableError(
            "exact inference needs a record for each period in which the terms are constant, not clock="
        )


def _expected(cases: Floats, steps: Floats, *sides: Floats) -> Floats:
    """Return the denominators' packed part, from the moments of each time's survivors and then of its failures."""
    log_survivors, survivors, among_survivors, log_failures, failures, among_failures = sides
    due, gap = demands(log_survivors, log_failures, cases, steps), failures - survivors
    information = np.tensordot(due.survivors, among_survivors, 1) + np.tensordot(due.failures, among_failures, 1)
    information += (gap.T * due.curvature) @ gap
    return pack(due.log_denominator.sum(), due.survivors @ survivors + due.failures @ failures, -information)
