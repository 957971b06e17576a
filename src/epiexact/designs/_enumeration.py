"""The distribution of a total over strata, by convolving theirs under a tilt and dropping negligible tails."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import reduce
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from .. import _core
from .._errors import UnavailableError
from .._memory import require_memory
from .._types import Floats, Values
from ..inference import Enumeration, Table
from ._likelihood import PooledLikelihood, RatesLikelihood, TablesLikelihood

# Work is counted in vectorised multiply-adds, of which a core does several thousand million a second.
MOST_WORK = 3e11
QUICK_WORK = 4e9
CALL_WORK = 1e4  # To make and combine one run of weights, however short.
ELEMENT_WORK = 60  # To make and trim one weight.
_LOG_PENALTY = 20
_WIDEST_EXACT = 400
_ADVICE = "use the likelihood row, which needs no enumeration"

Part = TypeVar("Part")
Model = TypeVar("Model", bound=PooledLikelihood)


class Request(NamedTuple):
    """A range of β per step, and the depth to which its tails are needed."""

    low: float
    high: float
    depth: float


class Cost(NamedTuple):
    work: float
    memory: float


def power(part: Part, count: int, combine: Callable[[Part, Part], Part]) -> Part:
    """Combine ``count`` copies by repeated squaring."""
    total = part
    for bit in bin(count)[3:]:
        total = combine(total, total)
        if bit == "1":
            total = combine(total, part)
    return total


def _balanced(parts: Iterable[Part], combine: Callable[[Part, Part], Part]) -> Part:
    """Combine in a balanced tree, holding one part a level."""
    waiting: list[Part] = []
    for count, part in enumerate(parts, 1):
        while count % 2 == 0:
            part, count = combine(waiting.pop(), part), count // 2
        waiting.append(part)
    return reduce(combine, reversed(waiting))


def window_width(variance: Values, drift: Values, jump: Values, depth: float) -> Values:
    """Return about how many outcomes matter when the mean moves by ``drift`` and one person by at most ``jump``."""
    return drift + 2 * np.sqrt(2 * depth * variance) + depth / 4 * jump


class PooledEnumeration(Enumeration, Generic[Model]):
    """The sum of the strata's totals. A design says how to enumerate one stratum."""

    likelihood: Model

    def __init__(self, likelihood: Model, observed: float, far_null: float | None = None) -> None:
        """``far_null`` is the β of a two-sided test that needs both of its tails, however far apart."""
        self.likelihood, self._observed, self._far_null = likelihood, observed, far_null
        self._jumps = likelihood.jumps
        self.log_concave = bool((self._jumps == 1).all())

    @property
    def observed(self) -> float:
        return self._observed

    @abstractmethod
    def parts(self, convolver: "_core.Convolver", request: Request) -> Iterator["_core.Weights"]:
        """Yield the weights of each stratum's total, less the observed one."""

    @abstractmethod
    def _exact_part(self, rows: Floats) -> np.ndarray:
        """Return one stratum's weights, from its lowest outcome to its highest, as integers."""

    def _pieces(self) -> float:
        """Return a bound on how many trimmed runs of weights one outcome's weight passes through."""
        return 4.0 * float(self.likelihood.strata.copies.sum())

    def _part_cost(self, request: Request, widths: Floats) -> Cost:
        return Cost(float(ELEMENT_WORK * widths.sum() + CALL_WORK * len(widths)), 0.0)

    def _log_outcomes(self) -> float:
        """Return the log of a bound on the number of possible totals."""
        return math.inf

    def _cost(self, request: Request) -> Cost:
        likelihood, copies = self.likelihood, self.likelihood.strata.copies
        low, middle, high = (likelihood.by_stratum(b) for b in (request.low, sum(request[:2]) / 2, request.high))
        variances, drifts = np.maximum(np.maximum(low[2], middle[2]), high[2]), np.abs(low[1] - high[1])
        supports = likelihood.below + likelihood.above + 1
        widths = np.minimum(supports, window_width(variances, drifts, self._jumps, request.depth))
        variance, drift, support = (float((values * copies).sum()) for values in (variances, drifts, supports))
        width = min(support, window_width(variance, drift, self._jumps.max(), request.depth))
        terms = min(width, math.exp(min(self._log_outcomes(), 100)))
        if self.log_concave and variance > 2 * width:
            terms /= max(0.2 * math.sqrt(variance), 1)
        if copies.max() == 1:  # All but the widest stratum, which is never cut into terms.
            terms = min(terms, widths.sum() - widths.max())
        work, memory = self._part_cost(request, widths)
        levels = 1 + math.log2(len(copies)) / 2
        return Cost(work + width * terms * levels + ELEMENT_WORK * widths.sum() * levels, max(memory, 64 * width))

    def is_quick(self) -> bool:
        likelihood = self.likelihood
        if all(likelihood.edges):
            return True
        if CALL_WORK * len(likelihood.strata.rows) > QUICK_WORK:
            return False
        centre = self._centre()
        ends, depth = [centre - 4 * likelihood.spread, centre + 4 * likelihood.spread], 70.0
        if self._far_null is not None and not self.log_concave:
            ends += [self._far_null, 2 * self._far_null - centre]
            depth -= likelihood.at(self._far_null).log_ratio
        cost = self._cost(Request(min(ends) * likelihood.unit, max(ends) * likelihood.unit, depth))
        # Work that will be refused is refused at once, and printing then gives that reason.
        return not QUICK_WORK / (_LOG_PENALTY if depth > 300 else 1) < cost.work < 10 * MOST_WORK

    def table(self, low: float, high: float, depth: float) -> Table:
        likelihood = self.likelihood
        if all(likelihood.edges):
            return Table(np.zeros(1, np.int64), np.zeros(1), likelihood.unit)
        table = self._table(low, high, depth)
        if not (low <= likelihood.estimate <= high or (any(likelihood.edges) and 0 in table.steps)):
            return table
        # The observed outcome must not seem to be at an edge, even if it takes nearly all the probability.
        while (table.steps[0] >= 0, table.steps[-1] <= 0) != likelihood.edges and depth < 1e7:
            depth *= 3
            table = self._table(low, high, depth)
        if any(likelihood.edges):
            return table
        # Tails are as small as the observed outcome, which may lie in a gap between far likelier totals.
        logs = table.log_weights + table.steps * ((likelihood.estimate - table.tilt) * table.unit)
        shortfall = float(logs.max() - logs[table.steps == 0].min(initial=logs.max()))
        return self._table(low, high, depth + shortfall) if shortfall > 5 else table

    def _table(self, low: float, high: float, depth: float) -> Table:
        likelihood = self.likelihood
        request = Request(low * likelihood.unit, high * likelihood.unit, depth + math.log(2 * self._pieces()))
        cost = self._cost(request)
        require_memory(cost.memory, "enumerating these data", _ADVICE)
        try:
            return self._convolved(request, cost.work, logs=False)
        except FloatingPointError:
            return self._convolved(request, cost.work * _LOG_PENALTY, logs=True)

    def _centre(self) -> float:
        likelihood = self.likelihood
        return likelihood.estimate if math.isfinite(likelihood.estimate) else likelihood.origin

    def _tilt(self, request: Request) -> float:
        """Return the middle of the range, but not so far from the data that the log weights lose their digits."""
        centre = min(max(self._centre() * self.likelihood.unit, request.low), request.high)
        tilt = min(max((request.low + request.high) / 2, centre - 10), centre + 10)
        # Every step multiplies by exp(tilt), so take a tilt for which that is not rounded.
        return math.log(math.exp(tilt)) if abs(tilt) < 1 else tilt

    def _convolved(self, request: Request, work: float, logs: bool) -> Table:
        if work > MOST_WORK:
            raise UnavailableError(
                f"enumerating these data takes {work:.0e} operations, over the limit of {MOST_WORK:.0e}; {_ADVICE}"
            )
        likelihood, tilt = self.likelihood, self._tilt(request)
        convolver = _core.Convolver(min(request.low, tilt), tilt, max(request.high, tilt), request.depth, logs)
        combine = convolver.convolve_bernoulli_sums if self.log_concave else convolver.convolve
        parts = zip(self.parts(convolver, request), likelihood.strata.copies.tolist(), strict=True)
        total = _balanced((part if count == 1 else power(part, count, combine) for part, count in parts), combine)
        steps, log_weights = convolver.read(total)
        largest_log = float(np.abs(log_weights).max()) * (math.log2(self._pieces()) if logs else 1)
        error = 2e-16 * (50 + min(len(steps), 30 * math.sqrt(len(steps))) + 4 * largest_log)
        return Table(steps, log_weights, likelihood.unit, tilt / likelihood.unit, error)

    def exact_weights(self) -> dict[int, int | Fraction] | None:
        likelihood, strata = self.likelihood, self.likelihood.strata
        if (likelihood.below + likelihood.above) @ strata.copies > _WIDEST_EXACT:
            return None
        parts = [
            power(self._exact_part(strata.stratum(index)), count, np.convolve)
            for index, count in enumerate(strata.copies.tolist())
        ]
        weights = reduce(np.convolve, parts, np.ones(1, object))
        return dict(enumerate(weights.tolist(), -int(likelihood.below @ strata.copies)))


class TablesEnumeration(PooledEnumeration[TablesLikelihood]):
    """The exposed cases of several 2×2 tables."""

    def parts(self, convolver: "_core.Convolver", request: Request) -> Iterator["_core.Weights"]:
        return map(convolver.table, *self.likelihood.strata.rows.T.tolist())

    def _exact_part(self, rows: Floats) -> np.ndarray:
        a, b, c, d = map(int, rows[0])
        weights = [Fraction(1)]
        for k in range(-min(a, d), min(b, c)):
            weights.append(weights[-1] * Fraction((b - k) * (c - k), (a + k + 1) * (d + k + 1)))
        return _whole(weights)


def _whole(fractions: list[Fraction]) -> np.ndarray:
    factor = math.lcm(*(fraction.denominator for fraction in fractions))
    return np.array([int(fraction * factor) for fraction in fractions], object)


class RatesEnumeration(PooledEnumeration[RatesLikelihood]):
    """The cases' total dose, when each case falls at a dose in proportion to its person-time."""

    def _cases(self) -> Floats:
        strata = self.likelihood.strata
        return strata.reduce(np.add, strata.rows[:, 0])

    def _pieces(self) -> float:
        return super()._pieces() if self.log_concave else 4 * float(self._cases() @ self.likelihood.strata.copies)

    def _log_outcomes_by_stratum(self) -> Floats:
        # There are C(n + k, k) ≤ min((n + 1)^k, (k + 1)^n) ways to put n cases at k + 1 doses.
        cases, gaps = self._cases(), self.likelihood.strata.sizes - 1
        return np.minimum(gaps * np.log1p(cases), cases * np.log1p(gaps))

    def _log_outcomes(self) -> float:
        return float(self._log_outcomes_by_stratum() @ self.likelihood.strata.copies)

    def _part_cost(self, request: Request, widths: Floats) -> Cost:
        terms = np.minimum(widths, np.exp(np.minimum(self._log_outcomes_by_stratum(), 100)))
        squaring = (widths * terms + 10 * CALL_WORK)[self._jumps > 1].sum()
        return Cost(super()._part_cost(request, widths).work + float(squaring), 0.0)

    def parts(self, convolver: "_core.Convolver", request: Request) -> Iterator["_core.Weights"]:
        strata, log_time = self.likelihood.strata, self.likelihood.log_time
        cases, logs, starts = strata.rows[:, 0].tolist(), log_time.tolist(), strata.starts.tolist()
        for start, stop, jump in zip(starts, starts[1:], self._jumps.tolist(), strict=False):
            if jump == 1:
                yield convolver.binomial(cases[start + 1], cases[start], logs[start + 1] - logs[start])
            else:
                yield _multinomial(convolver, strata.rows[start:stop], log_time[start:stop])

    def _exact_part(self, rows: Floats) -> np.ndarray:
        steps = (rows[:, 2] - rows[0, 2]).astype(np.int64)
        one_case = np.zeros(steps[-1] + 1, object)
        one_case[steps] = _whole([_meant_ratio(time, float(rows[:, 1].max())) for time in rows[:, 1].tolist()])
        return power(one_case, int(rows[:, 0].sum()), np.convolve)


def _meant_ratio(time: float, longest: float) -> Fraction:
    """Return a ratio of times without their rounding, so that 0.1 to 0.3 ties with 1 to 3."""
    ratio = Fraction(repr(time)) / Fraction(repr(longest))
    simple = ratio.limit_denominator(10**7)
    return simple if abs(simple - ratio) <= 1e-15 * ratio else ratio


def _multinomial(convolver: "_core.Convolver", rows: Floats, log_time: Floats) -> "_core.Weights":
    likeliest = np.argmax(log_time + convolver.tilt * rows[:, 2])
    cases, steps = rows[:, 0].astype(np.int64).tolist(), (rows[:, 2] - rows[likeliest, 2]).astype(np.int64)
    one_case = convolver.choice(steps, log_time - log_time[likeliest] + convolver.tilt * steps)
    total = power(one_case, sum(cases), convolver.convolve)
    return convolver.moved(total, -sum(count * step for count, step in zip(cases, steps.tolist(), strict=True)))
