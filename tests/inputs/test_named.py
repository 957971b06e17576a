import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from epiexact.inputs._labels import codes
from epiexact.inputs._named import from_data

DATA = {"days": [3, 1, 2, 5], "sex": ["m", "f", "m", None], "site": [2, 9, 1, 1]}


@pytest.mark.parametrize("frame", [dict, pd.DataFrame, pl.DataFrame])
def test_names_become_columns_and_the_rest_passes(frame):
    time, entry, weights, strata = from_data(frame(DATA), time="days", entry=0, weights=None, strata=["sex", "site"])
    assert_array_equal(time, DATA["days"])
    assert (entry, weights) == (0, None)
    index, labels = codes(strata, "strata")
    assert (index.tolist(), labels.tolist()) == ([2, 0, 1, -1], [("f", 9), ("m", 1), ("m", 2)])


def test_a_list_of_labels_is_not_taken_for_names():
    assert from_data(DATA, by=list("abab")) == [list("abab")]


@pytest.mark.parametrize(
    ("data", "given", "message"),
    [
        (None, {"time": "days"}, "pass the table as data="),
        (DATA, {"time": "day"}, "Did you mean 'days'"),
        (DATA, {"strata": ["sex", "sight"]}, "strata names 'sight'"),
        ([1, 2], {"time": [1, 2]}, "data must be"),
    ],
)
def test_a_name_without_its_column_is_refused(data, given, message):
    with pytest.raises(ValueError, match=message):
        from_data(data, **given)
