import numpy as np
from numpy.typing import NDArray

from epiexact._base.types import Floats, Integers

class TableStatistic:
    def __init__(
        self, kind: int, rows: Integers, columns: Integers, weights: Integers, scores: Floats, scale: float
    ) -> None: ...
    def of_columns(self, column: int, counts: Integers) -> Integers: ...
    def fill_column(
        self,
        column: int,
        groups: Integers,
        bases: Integers,
        logs: bool,
        negligible: float,
        highest: int,
        keys: Integers,
        masses: Floats,
        least: Integers,
        capacity: int,
    ) -> tuple[Integers, Integers, Integers, Floats, Floats, int]: ...

def number_nodes(
    keys: Integers, slots: NDArray[np.int32], known: Integers, count: int
) -> tuple[NDArray[np.int32], int]: ...

class TableLists:
    starts: Integers
    def __init__(self, starts: Integers, values: Integers, masses: Floats, tails: Floats) -> None: ...

class TableEdges:
    starts: Integers
    def __init__(
        self, starts: Integers, ends: NDArray[np.int32], values: Integers, chances: Floats, logs: bool
    ) -> None: ...
    def turned(self, far_nodes: int) -> TableEdges: ...
    def carry(
        self, outward: bool, spans: Integers, masses: Floats, new_spans: Integers, new_masses: Floats
    ) -> None: ...
    def count_paths(self, far: TableLists, windows: Integers, start: int, stop: int) -> Integers: ...
    def extend(
        self, far: TableLists, windows: Integers, counts: Integers, sizes: Integers, slack: int, start: int, stop: int
    ) -> tuple[Integers, Integers, Floats, Floats]: ...
    def join(
        self, near: TableLists, first: int, far: TableLists, low: int, high: int, start: int, stop: int
    ) -> Floats: ...
    def join_steps(self, near: TableLists, far: TableLists) -> Integers: ...
