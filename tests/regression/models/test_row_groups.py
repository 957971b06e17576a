import numpy as np
import pytest

from epiexact import _core


@pytest.mark.parametrize("rows", [1, 3, 8, 13, 70])
@pytest.mark.parametrize("odd", [0.0, np.nan, np.inf, -np.inf, -1e300])
def test_column_extremes_are_numpys_wherever_an_odd_value_stands(rows, odd):
    x = np.random.default_rng(rows).normal(size=(rows, rows + 1))
    np.fill_diagonal(x, odd)
    np.testing.assert_array_equal(_core.column_extremes(x), [x.min(axis=0), x.max(axis=0)])
