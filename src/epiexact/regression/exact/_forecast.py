"""What the rest of an enumeration will cost, judged from the part that is done.

The determinants that order the stages give the shape of the growth, and the partial totals so far give its scale.
"""

from functools import cached_property

import numpy as np

from ..._types import Floats, Integers
from ._counts import changes
from ._meter import NODE_WORK
from ._stages import MOST_SPREAD_ENTRIES, Stages, spreads


def _log_volumes(matrices: Floats, size: int) -> Floats:
    return np.linalg.slogdet(np.eye(size) + matrices[:, :size, :size])[1]


class Forecast:
    """The expected growth of the partial totals, from the end of each block, or each stage if there is one block."""

    def __init__(self, stages: Stages) -> None:
        self._stages = stages
        self._units: Integers = stages.blocks if stages.blocks.any() else np.arange(len(stages))
        self._ends = np.roll(changes(self._units), -1)

    @cached_property
    def _log_sizes(self) -> Floats:
        """The log of the nodes, and of the weights, after each unit, but for a constant."""
        each, fixed = spreads(self._stages, self._units), self._stages.fixed
        done = np.cumsum(each, axis=0)
        to_come = _log_volumes(done[-1] - done, fixed)
        return np.array([_log_volumes(done, size) + to_come for size in (each.shape[1] - 1, each.shape[1])])

    def after(self, stage: int, nodes: int, weights: int) -> tuple[float, float] | None:
        """Return the work still to do and the most bytes that it will hold, or None if nothing can be said."""
        stages, unit = self._stages, self._units[stage]
        if not self._ends[stage] or (self._units[-1] + 1) * stages.directions.shape[1] ** 2 > MOST_SPREAD_ENTRIES:
            return None
        growth = self._log_sizes[:, self._units[stage + 1 :]] - self._log_sizes[:, [unit]]
        later_nodes, later_weights = np.exp(np.minimum(growth, 200)) * [[nodes], [weights]]
        work = NODE_WORK * later_nodes.sum() + 4 * later_weights.sum()
        return float(work), float((80 * later_nodes + 16 * later_weights).max(initial=0))
