"""Small problems of every kind against listing every response vector."""

import math

import numpy as np
import pytest
from oracles.listing import joint_pvalues, listed, random_data

import epiexact as ee
from epiexact.regression.exact import _frontier, _network, _stages


def check_one_total(data, column):
    expected = dict(sorted(listed(data, [column]).items()))
    enumeration = data.problem().enumeration(column)
    assert enumeration.observed == data.cases @ data.x[:, column]
    if len(expected) == 1:
        with pytest.raises(ee.UnavailableError, match=f"for x{column} is a single point"):
            enumeration.table(0, 0, 40)
        return
    table = enumeration.table(0, 0, 40)
    assert (table.steps * table.unit).tolist() == [change for (change,) in expected]
    ratios = [weight / expected[(0,)] for weight in expected.values()]
    np.testing.assert_allclose(table.log_weights, [math.log(ratio) for ratio in ratios], rtol=1e-15, atol=2e-14)
    whole = enumeration.exact_weights()
    if whole is not None:
        assert [whole[step] for step in table.steps] == [whole[0] * ratio for ratio in ratios]


def check_joint(data, columns):
    expected = listed(data, columns)
    problem = data.problem()
    if len(expected) == 1:
        with pytest.raises(ee.UnavailableError, match="single point"):
            problem.joint_test(columns, "minlike")
        return
    for rule in ("minlike", "central"):
        tests = problem.joint_test(columns, rule)
        found = tests["exact"].pvalue, tests["midp"].pvalue, tests["exact"].statistic
        assert found == pytest.approx(joint_pvalues(expected, rule), rel=1e-12, abs=1e-25)


def check(seed):
    data, free = random_data(seed)
    check_one_total(data, free[seed % len(free)])
    check_joint(data, free[: 2 + seed % 2])


@pytest.mark.parametrize("seed", range(150))
def test_distributions_and_joint_tests(seed):
    check(seed)


@pytest.mark.parametrize(
    ("module", "name", "value"),
    [
        (_network, "_PLAIN_BITS", 0),
        (_network, "_LONGEST_SHIFT", -1),
        (_network, "_SEARCH_WORK", 0),
        (_network, "_CONDENSED_GAIN", 0),
        (_frontier, "_KEY_BITS", 9),
        (_frontier, "_BLOCK_WORK", 7),
        (_stages, "MANY_STRATA", 0),
    ],
)
def test_paths_that_only_large_problems_take(monkeypatch, module, name, value):
    monkeypatch.setattr(module, name, value)
    for seed in range(200, 230):
        check(seed)
