"""Strata of any size with several cases and several controls, by Gail's recursion or Fourier inversion."""

import numpy as np

from epiexact import _core
from epiexact._base.threads import map_blocks
from epiexact._base.types import Floats

from ._packed_sums import Part, linear_predictor
from ._row_groups import Groups, blocks_of


class TiedStrata:
    """The conditional logistic likelihood of these groups, whose rows each have ``cases`` among ``total`` people."""

    def __init__(self, groups: Groups, cases: Floats, total: Floats, method: str) -> None:
        self._groups, self._method = groups, method
        self._cases, self._total = cases[groups.order], total[groups.order]
        extents = np.column_stack([groups.starts[:-1], groups.starts[1:]])
        self._blocks = [extents[slice(*block)] for block in blocks_of(groups.starts, 4096)]

    def _sums(self, x: Floats, eta: Floats, slopes: Floats | None = None, of_trace: bool = False) -> list[Floats]:
        return map_blocks(
            lambda sets: _core.subset_sums(
                x, eta, self._total, self._cases, None, sets, self._method, map_blocks, slopes, of_trace
            ),
            self._blocks,
        )

    def bind(self, x: Floats, offset: Floats | None) -> Part:
        x, offset = self._groups.centred(x, by_column=True), self._groups.centred_offset(offset)
        return lambda beta: self._sums(x, linear_predictor(x, offset, beta))

    def store_slopes(self, x: Floats, eta: Floats, of_trace: bool, slopes: Floats) -> None:
        """Store the slope in each row's η of the information's trace, or else of the log likelihood."""
        groups, found = self._groups, np.zeros(len(self._cases))
        self._sums(
            groups.centred(x, by_column=True), groups.centred(eta[:, None], by_column=True)[:, 0], found, of_trace
        )
        slopes[groups.order] = found
