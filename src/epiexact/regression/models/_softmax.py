"""Strata whose denominator is a plain sum, laid out four to a tile for the vector kernel."""

import numpy as np

from epiexact import _core
from epiexact._base.threads import map_blocks
from epiexact._base.types import Floats, Integers

from ._packed_sums import Part
from ._row_groups import Groups, blocks_of, starts_of

_LANES = 4


class SoftmaxStrata:
    """The sum over strata of events × log(the reference row's share of Σ size·exp(sign·η)).

    Each stratum has at least two rows, in ascending order. Strata of like size should be neighbours.
    """

    def __init__(
        self, groups: Groups, references: Integers, events: Floats, signs: Floats, log_size: Floats | None
    ) -> None:
        self.groups, self.references = groups, references
        self._signs, self._log_size = signs, log_size
        self._events = np.concatenate([events, np.zeros(-len(events) % _LANES)])
        sizes = np.concatenate([groups.sizes, np.zeros(-len(events) % _LANES, dtype=np.int64)])
        self._tile_starts = starts_of(np.maximum.reduce([sizes[lane::_LANES] for lane in range(_LANES)]) - 1)
        self._blocks = blocks_of(self._tile_starts, 4096)

    def bind(self, x: Floats, offset: Floats | None) -> Part:
        slots = np.empty((self._tile_starts[-1], x.shape[1] + 1, _LANES))
        layout = (*self.groups, self.references, self._signs, self._tile_starts)
        map_blocks(
            lambda tiles: _core.pack_softmax_tiles(x, offset, self._log_size, *layout, *tiles, slots), self._blocks
        )
        return lambda beta: map_blocks(
            lambda tiles: _core.softmax_sums(slots, self._tile_starts, self._events, beta, *tiles), self._blocks
        )

    def add_scores(self, eta: Floats, scores: Floats) -> None:
        rows, first, sizes = self.groups.order, self.groups.starts[:-1], self.groups.sizes
        log_weights = np.repeat(self._signs, sizes) * eta[rows]
        if self._log_size is not None:
            log_weights += self._log_size[rows]
        weights = np.exp(log_weights - np.repeat(np.maximum.reduceat(log_weights, first), sizes))
        expected = weights * np.repeat(
            self._signs * self._events[: len(first)] / np.add.reduceat(weights, first), sizes
        )
        # A stratum's scores sum to 0, which gives the reference row's with no cancellation.
        expected[rows == np.repeat(self.references, sizes)] = 0
        scores[rows] -= expected
        scores[self.references] += np.add.reduceat(expected, first)
