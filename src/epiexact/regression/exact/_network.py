"""The conditional distribution of the totals of interest, by shifting the stages in one at a time."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._errors import UnavailableError
from ..._types import Floats, Integers
from ._frontier import Factors, Frontier
from ._meter import Meter, OverBudget
from ._prune import Pruner
from ._stages import Stages
from ._weights import Weights, log2_rates, observed_weight, residue_weights, rounded_weights

_EPSILON = 2.0**-53
# Plain doubles serve while every weight is within 2**±_PLAIN_BITS; int32 exponents serve up to _MOST_BITS.
_PLAIN_BITS = 1000
_MOST_BITS = 2**28
_LONGEST_SHIFT = 2**22
_SAMPLE = 600
# Searching for more cuts pays once a stage has about this much work.
_SEARCH_WORK = 2e7
# Products of residues below 2**26 are exact in doubles.
_PRIME_BITS = 26
_EXACT_WORK = 2e10


class Distribution(NamedTuple):
    """Every possible change in the totals of interest, in steps, with weights values·2**exponents."""

    points: Integers  # One row for each outcome.
    values: Floats
    exponents: Integers
    error: float  # A bound on a weight's relative error.
    work: float

    @property
    def observed(self) -> int:
        """The row of the observed outcome."""
        return int(np.flatnonzero(~self.points.any(axis=1))[0])

    def log_weights(self) -> Floats:
        """Return the log of each weight over the observed outcome's."""
        at = self.observed
        return np.log(self.values / self.values[at]) + (self.exponents - self.exponents[at]) * math.log(2)


def _run_column(stages: Stages) -> int | None:
    """Choose the total of interest to hold in runs: the widest whose values are not mostly gaps."""
    widths = (stages.high - stages.low).astype(float)
    sizes = np.abs(stages.contrasts()[:, stages.fixed - 1 :])
    spans = widths @ sizes
    dense = (np.log(spans + 1) <= np.log(widths + 1).sum() + 3) & (spans <= 64 * (widths.sum() + 1) * len(stages) ** 2)
    dense &= np.abs(stages.directions[:, stages.fixed :]).max(axis=0) <= _LONGEST_SHIFT
    return int(np.where(dense, spans, -1).argmax()) if dense.any() else None


def _sample(frontier: Frontier, direction: Integers, factors: Factors) -> Integers | None:
    """Return some of the nodes that a stage makes before pruning, if it is costly enough to search for cuts."""
    width = factors.high - factors.low + 1
    if 300 * len(frontier) + min(width, len(frontier)) * len(frontier.runs.values) < _SEARCH_WORK:
        return None
    index = np.arange(_SAMPLE)
    changes = factors.low + (index * (math.sqrt(5) - 1) / 2 % 1 * width).astype(np.int64)
    return frontier.nodes.points(index * len(frontier) // _SAMPLE) + np.outer(changes, direction)


def _shift_all(
    stages: Stages, weights: list[Weights], start: float, modulus: int, meter: Meter
) -> tuple[Integers, Floats, Integers]:
    """Return the outcomes whose weights are not 0, with those weights as values and exponents."""
    column = _run_column(stages)
    directions, shifts = stages.directions.copy(), np.zeros(len(stages), np.int64)
    if column is not None:
        shifts = directions[:, stages.fixed + column].copy()
        directions[:, stages.fixed + column] = 0
    held = 12 * sum(len(weight.values) for weight in weights)
    frontier = Frontier(directions.shape[1], start, weights[0].exponents is not None, meter, held)
    pruner = Pruner(stages)
    for stage, (direction, shift, weight) in enumerate(zip(directions, shifts.tolist(), weights, strict=True)):
        exponents = None if weight.exponents is None else weight.exponents.astype(np.int32)
        factors = Factors(weight.values, exponents, weight.low, weight.low + len(weight.values) - 1, shift, modulus)
        place = f"stage {stage + 1:,} of {len(stages):,}"
        if direction.any():
            frontier.advance(direction, factors, pruner.cuts(stage, _sample(frontier, direction, factors)), place)
        elif shift:
            frontier.advance(direction, _rising(factors), None, place)
    runs = frontier.runs
    meter.reserve((12 + 8 * (directions.shape[1] + 8)) * len(runs.values))
    kept = np.flatnonzero(runs.values)
    nodes = np.searchsorted(runs.starts, kept, side="right") - 1
    points = frontier.nodes.points(np.arange(len(frontier)))[:, stages.fixed :][nodes]
    if column is not None:
        points[:, column] = runs.lowest[nodes] + kept - runs.starts[nodes]
    values, exponents = np.frexp(runs.values[kept]) if not modulus else (runs.values[kept], np.zeros_like(kept))
    return points, values, exponents.astype(np.int64) + (0 if runs.exponents is None else runs.exponents[kept])


def _rising(factors: Factors) -> Factors:
    """Count a change the other way if that makes its shift positive."""
    if factors.shift > 0:
        return factors
    exponents = None if factors.exponents is None else factors.exponents[::-1].copy()
    return Factors(factors.values[::-1].copy(), exponents, -factors.high, -factors.low, -factors.shift, factors.modulus)


def _weights_in_range(stages: Stages, meter: Meter) -> tuple[list[Weights], int]:
    """Return each stage's weights, as plain doubles if all their sums of products fit, and a power of 2 to start at."""
    widths = (stages.high - stages.low).astype(float)
    meter.spend(100 * widths.sum() + 2e5 * len(stages))
    meter.reserve(16 * widths.sum() + 100 * widths.max())
    too_wide = UnavailableError(
        f"{meter.subject} has weights that differ by a factor of over 2**{_MOST_BITS:,}; "
        "check the offset, or use the likelihood (profile) row"
    )
    if stages.cells.log_rate.max() > _MOST_BITS:
        raise too_wide
    weights = [rounded_weights(stages, k, *rate) for k, rate in enumerate(zip(*log2_rates(stages), strict=True))]
    tops = np.array([weight.exponents.max() for weight in weights]) + np.log2(widths + 1)
    bottoms = np.array([weight.exponents.min() - 1 for weight in weights])
    if max(tops.sum(), -bottoms.sum()) > _MOST_BITS:
        raise too_wide
    if tops.sum() - bottoms.sum() > 2 * _PLAIN_BITS or max(tops.max(), -bottoms.min()) > _PLAIN_BITS:
        return weights, 0
    plain = [Weights(low, np.ldexp(values, exponents.astype(np.int32)), None) for low, values, exponents in weights]
    return plain, -int(tops.sum() + bottoms.sum()) // 2


def distribution(stages: Stages, meter: Meter) -> Distribution:
    """Enumerate the totals of interest. Weights are relative to that of the observed counts."""
    before = meter.work
    weights, start = _weights_in_range(stages, meter)
    points, values, exponents = _shift_all(stages, weights, 2.0**start, 0, meter)
    # Each unit of change costs at most five roundings in a weight and one in a sum, and each stage one product.
    # A rate is known only to the rounding of its logarithm.
    per_change = 6 + (4 + 4 * stages.cells.log_rate.max() if stages.cells.log_rate.any() else 0)
    error = _EPSILON * (per_change * float((stages.high - stages.low).sum()) + 2 * len(stages) + 4)
    return Distribution(points, values, exponents - start, error, meter.work - before)


def _primes() -> Iterator[int]:
    """Yield the primes from 2**_PRIME_BITS down to half of that."""
    divisors = np.arange(3, 2 ** (_PRIME_BITS // 2) + 1, 2)
    return (n for n in range(2**_PRIME_BITS - 1, 2 ** (_PRIME_BITS - 1), -2) if (n % divisors).all())


def whole_weights(stages: Stages, rounded: Distribution, rows: Integers, subject: str) -> list[int] | None:
    """Return the weights of some outcomes as whole numbers, or None if rates are involved or it is too costly.

    The same enumeration is run modulo enough primes, and the residues are combined by the Chinese remainder theorem.
    """
    cells, smallest_prime = stages.cells, 2 ** (_PRIME_BITS - 1)
    largest = max(cells.size.max(), cells.copies.max(), (cells.cases + cells.high).max())
    if cells.log_rate.any() or largest >= smallest_prime or cells.cases.sum() > 10**5:
        return None
    scale = observed_weight(cells)
    passes = (scale.bit_length() + int(rounded.exponents[rows].max()) + 1) // (_PRIME_BITS - 1) + 1
    if passes * (rounded.work + 1e3 * len(rows) * (1 + passes / 50)) > _EXACT_WORK:
        return None
    weights, modulus = np.zeros(len(rows), object), 1
    try:
        with Meter(subject, 4 * _EXACT_WORK) as meter:
            for _, prime in zip(range(passes), _primes(), strict=False):
                residues = _residues(stages, rounded.points[rows], scale, prime, meter).astype(object)
                weights += modulus * ((residues - weights) * pow(modulus, -1, prime) % prime)
                modulus *= prime
    except (OverBudget, UnavailableError):
        return None
    return weights.tolist()


def _residues(stages: Stages, wanted: Integers, scale: int, prime: int, meter: Meter) -> Integers:
    weights = [residue_weights(stages, stage, prime) for stage in range(len(stages))]
    points, values, _ = _shift_all(stages, weights, scale % prime, prime, meter)
    found = dict(zip(map(tuple, points.tolist()), values.tolist(), strict=True))
    return np.array([found.get(tuple(point), 0) for point in wanted.tolist()], np.int64)
