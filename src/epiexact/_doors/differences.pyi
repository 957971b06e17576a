from collections.abc import Callable, Sequence

from epiexact._base.types import Floats

def contrast_values(
    contrast: int, wanted: str, score: bool, side: int, columns: list[Floats], out: Floats, span: tuple[int, int]
) -> None: ...
def melded_rate_values(
    midp: bool, limits: bool, side: int, columns: list[Floats], out: Floats, span: tuple[int, int]
) -> None: ...
def melded_risk_values(
    is_ratio: bool, midp: bool, limits: bool, side: int, columns: list[Floats], out: Floats, span: tuple[int, int]
) -> None: ...

class UnconditionalTest:
    def __init__(
        self,
        contrast: int,
        groups: Sequence[float],
        side: int,
        absolute: bool,
        midp: bool,
        by_fisher: bool,
        watch: Callable[[float], object] | None,
    ) -> None: ...
    def log_pvalue(self, value: float, low: float, high: float, enough: float) -> float: ...
    def limit(self, level: float) -> float: ...
    def critical_scores(self, value: float, level: float) -> tuple[float, float]: ...
    def chance_beyond(self, value: float, score: float, risk1: float, risk0: float) -> float: ...
