import numpy as np
import pytest

import epiexact as ee
from epiexact.inputs._times import time_ranks


@pytest.mark.parametrize(
    ("times", "ranks"),
    [
        ([], []),
        ([3, 1, 3, 0], [2, 1, 2, 0]),
        ([3, 1.5, 3, -2], [2, 1, 2, 0]),
        ([0.1 + 0.2, 0.3, 0.4], [0, 0, 1]),
        ([0.1 + 0.2, 0.3], [0, 0]),
        ([0.1 + 0.2 - 0.3, 0, 1, 2, 3], [0, 0, 1, 2, 3]),
        ([2001.3 - 2001.2, 0.1, 0.5, 2], [0, 0, 1, 2]),
        ([2001.3 - 2000.1, 1.2], [0, 0]),
        ([1e-20, 2e-20, 3e-20], [0, 1, 2]),
        ([1, 1 + 1e-9, 2], [0, 1, 2]),
        ([1e15, 1e15 + 1, 0], [1, 2, 0]),
        ([1.7e9 + 0.001, 1.7e9 + 0.002, 1.7e9 + 60], [0, 1, 2]),
        ([0.5, 0.6, 0.7, 1e300], [0, 1, 2, 3]),
    ],
)
def test_only_rounding_ties_times(times, ranks):
    assert time_ranks(np.array(times, dtype=float)).exit.tolist() == ranks


def test_entry_and_exit_share_their_ranks():
    ranked = time_ranks(np.array([0.1 + 0.2, 1.0]), np.array([0.0, 0.3]))
    assert (ranked.times.tolist(), ranked.exit.tolist(), ranked.entry.tolist()) == ([0, 0.3, 1], [1, 2], [0, 1])
    assert time_ranks(np.array([0.0, 2.0])).entry.tolist() == [-1, -1]


@pytest.mark.parametrize("single", ["entry", "time"])
def test_one_time_column_in_single_precision(single):
    data = {"entry": [0, 0, 0.7, 0, 0.1, 0], "time": [0.1, 0.7, 0.9, 0.8, 1.1, 1.3]}
    data |= {"died": [1, 1, 1, 1, 1, 0], "x": [1, 0, 1, 1, 0, 0]}
    mixed = data | {single: np.float32(data[single])}
    fits = [ee.cox("died ~ x", each, time="time", entry="entry").loglik for each in (data, mixed)]
    tests = [ee.log_rank(d["time"], d["died"], d["x"], entry=d["entry"]).score.statistic for d in (data, mixed)]
    assert fits[0] == fits[1]
    assert tests[0] == tests[1]
