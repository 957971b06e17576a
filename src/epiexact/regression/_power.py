"""The likelihood of the power ρ that makes a fit's terms additive."""

from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from .. import _checks
from .._errors import UnavailableError
from ._forms import CustomRatio, PowerRatio
from ._solve import solve

if TYPE_CHECKING:
    import pandas as pd

    from ._fit import Fit


def profile_table(fit: "Fit", powers: ArrayLike) -> "pd.DataFrame":
    """Refit at each power."""
    import pandas as pd

    form = fit._frame.form
    if fit._firth or fit.sigma is not None or isinstance(form, CustomRatio):
        raise UnavailableError("the power family does not apply to a Gaussian model, a custom ratio or Firth's")
    terms, index = form.terms if isinstance(form, PowerRatio) else None, _checks.finite(powers, "powers").ravel()
    solutions = (solve(fit._model, fit._frame, PowerRatio(rho, terms=terms)) for rho in index)
    rows = [(each.loglik + fit._saturated(), each.boundary_rows > 0, each.converged) for each in solutions]
    table = pd.DataFrame(rows, index=pd.Index(index, name="rho"), columns=["loglik", "on_boundary", "converged"])
    table.insert(1, "log_ratio", table["loglik"] - table["loglik"].max())
    return table
