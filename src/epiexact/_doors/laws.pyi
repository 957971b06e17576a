from typing import Any, TypeVar

import numpy as np

from epiexact._base.types import Floats

_Function = TypeVar("_Function")

def answer_cell_laws(
    kind: str, columns: Floats, is_risk: bool, question: tuple[Any, ...], out: Floats, span: tuple[int, int]
) -> None: ...

class TableLaw:
    def __init__(self, steps: Floats, log_weights: Floats, corrections: Floats | None, error: float) -> None: ...
    def root(self, question: tuple[Any, ...]) -> float: ...
    def log_pvalue(
        self, beta: float, slack: float, log_observed: float, alternative: str, rule: str, midp: bool
    ) -> tuple[float, bool]: ...

def fisher_tables(
    tables: np.ndarray, alternative: str, midp: bool, as_log: bool, out: Floats, span: tuple[int, int]
) -> bool: ...
def quick_for_one_table(general: _Function) -> _Function: ...
