"""Where NumPy's default integer has 32 bits, the doors must still get 64. EPIEXACT_TEST_INT32=1 tries every test so."""

import numpy as np
import pandas as pd
import pytest
from oracles.narrow_integers import NarrowNumPy, use_narrow_integers

import epiexact as ee
from epiexact.inputs._labels import codes


def study(kind):
    rng = np.random.default_rng(3)
    columns = {"set": 3 * (np.arange(48) // 4) ** 2 // 7, "case": np.arange(48) % 4 == 0, "x": rng.integers(0, 2, 48)}
    columns |= {"z": rng.integers(0, 3, 48), "time": rng.integers(2, 9, 48), "entry": rng.integers(0, 2, 48)}
    return pd.DataFrame(columns).astype(kind)


ANALYSES = {
    "matched": lambda d: ee.conditional_logistic("case ~ x + z", d, strata="set")["x"].exact.pvalue,
    "logistic": lambda d: ee.logistic("case ~ x + C(z)", d)["x"].exact.pvalue,
    "poisson": lambda d: ee.conditional_poisson("case ~ x", d, time="time", strata="set")["x"].exact.pvalue,
    **{
        ties: lambda d, ties=ties: ee.cox("case ~ x", d, time="time", entry="entry", strata="z", ties=ties).coef["x"]
        for ties in ("exact", "marginal", "efron")
    },
    "log-rank": lambda d: ee.log_rank(d["time"], d["case"], d["x"], strata=d["set"]).exact.pvalue,
    "fisher": lambda d: ee.fisher_exact(pd.crosstab(d["x"], d["case"]).to_numpy(dtype=d["x"].dtype)),
}


@pytest.mark.parametrize("name", ANALYSES)
def test_the_answer_is_the_same(name, monkeypatch):
    expected = ANALYSES[name](study(np.int64))
    use_narrow_integers(monkeypatch)
    assert ANALYSES[name](study(np.int32)) == expected


def test_the_simulation_narrows_only_what_has_no_type():
    narrow, flags = NarrowNumPy(), np.array([True, False])
    assert {each.dtype.name for each in (narrow.cumsum(flags), narrow.arange(3), narrow.where(flags, 1, 0))} == {
        "int32"
    }
    assert narrow.cumsum(flags, dtype=np.int64).dtype == narrow.append(np.flatnonzero(flags), -1).dtype == np.int64


def test_labels_with_gaps_are_renumbered_in_64_bits(monkeypatch):
    use_narrow_integers(monkeypatch)
    index, _ = codes(np.int32([3, 9, 3, 7]), "set")
    assert (index.tolist(), index.dtype) == ([0, 2, 0, 1], np.int64)
