"""Fisher's exact test, as a bare p-value."""

import math
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from epiexact import _core
from epiexact._base.threads import map_blocks, spans
from epiexact._base.types import Alternative, Values
from epiexact.inference.laws._cells import block_size
from epiexact.inputs import _checks
from epiexact.inputs._crosstab import oriented_table


@_core.quick_for_one_table
def fisher_exact(
    table: ArrayLike, *, alternative: Alternative = "two-sided", midp: bool = False, log: bool = False
) -> Values:
    """Return the p-value of Fisher's exact test, for one 2×2 table or an array of them.

    Given the margins, the first cell is hypergeometric. The two-sided p-value is the sum of P(t) over every
    outcome t with P(t) ≤ P(observed). For estimates and limits that match it, use
    ``odds_ratio(table, rule="minlike")``.

    Parameters
    ----------
    table : array of shape (..., 2, 2)
        [[exposed cases, exposed non-cases], [unexposed cases, unexposed non-cases]]. NaN in a table gives NaN.
    alternative : {"two-sided", "less", "greater"}
        "greater" is the alternative that the odds ratio is above 1.
    midp : bool
        Count by half the outcomes that are just as extreme as the observed one.
    log : bool
        Return the natural log, which stays accurate far below 1e-308.

    Examples
    --------
    >>> round(ee.fisher_exact([[3, 1], [1, 19]]), 6)
    0.007623
    >>> round(ee.fisher_exact([[781, 23171], [4963, 2455001]], log=True), 3)
    -1404.79
    """
    _checks.one_of(alternative, "alternative", get_args(Alternative))
    midp, log = _checks.flag(midp, "midp"), _checks.flag(log, "log")
    # The loop checks the counts as it goes, so a plain array needs no copy and no passes of its own.
    tables: np.ndarray
    if type(table) is np.ndarray and table.dtype in (np.int64, np.float64) and table.shape[-2:] == (2, 2):
        tables = table
    else:
        tables = _checks.two_by_two(oriented_table(table, "table")[0], "table")
    flat = np.require(tables.reshape(-1, 4), requirements=["C", "A"])
    out = np.empty(len(flat))
    largest = float(np.fmax.reduce(flat, axis=None, initial=0))
    step = block_size(largest if math.isfinite(largest) else 0.0, 3)
    sound = map_blocks(lambda span: _core.fisher_tables(flat, alternative, midp, log, out, span), spans(len(out), step))
    if not all(sound):
        _checks.two_by_two(tables, "table")
    return out.reshape(tables.shape[:-2]) if tables.ndim > 2 else float(out[0])
