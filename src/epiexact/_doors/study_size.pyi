from epiexact._base.types import Floats, Integers

def matched_power_splits(kinds: Floats, fewest: int, most: int, limit: float) -> float: ...
def matched_power_sums(
    kinds: Floats, fewest: int, most: int, rarest: int, lower_level: float, upper_level: float
) -> Floats: ...
def matched_power_lines(
    three: Floats,
    limits: Integers,
    levels: Floats,
    log_factorials: Floats,
    best: Floats,
    sets: Integers,
    log_weights: Floats,
    means: Floats,
    laws: Floats,
    spans: Integers,
    start: int,
    stop: int,
) -> Floats: ...
