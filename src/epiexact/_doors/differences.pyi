from epiexact._base.types import Floats

def contrast_values(
    contrast: int, wanted: str, score: bool, side: int, columns: list[Floats], out: Floats, span: tuple[int, int]
) -> None: ...
