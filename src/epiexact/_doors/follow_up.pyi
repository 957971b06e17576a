from epiexact._base.types import Floats, Integers

LEXIS_MOST_SCALES: int

class LexisWalker:
    def __init__(
        self,
        entry: Floats,
        exit: Floats,
        origins: Floats,
        first_cell: Integers,
        strides: Integers,
        breaks: Floats,
        bounds: Integers,
        tolerance: float,
    ) -> None: ...
    def count(self, start: int, stop: int) -> int: ...
    def split(self, start: int, stop: int, records: Integers, cells: Integers, ends: Floats) -> None: ...
    def tabulate(self, start: int, stop: int, weights: Floats, last_cells: Integers) -> tuple[Integers, Floats]: ...

def latest_up_to(ascending: Floats, times: Floats) -> Integers: ...
def draw_risk_set_controls(
    entering: tuple[Integers, Integers],
    leaving: tuple[Integers, Integers],
    barred: tuple[Integers, Integers],
    uniforms: Floats,
    bounds: Integers,
) -> Integers: ...
