from epiexact._base.types import Floats

def glm_rows(family: str, response: Floats, size: Floats | None, eta: Floats) -> Floats: ...
def glm_derivatives(
    family: str,
    response: Floats,
    size: Floats | None,
    columns: Floats,
    offset: Floats | None,
    beta: Floats,
    start: int,
    stop: int,
) -> Floats: ...
def glm_newton(
    family: str, response: Floats, size: Floats | None, columns: Floats, offset: Floats | None, beta: Floats
) -> Floats | None: ...
def column_summaries(columns: Floats) -> Floats: ...
def inverse_cholesky(matrix: Floats) -> tuple[Floats, float]: ...
