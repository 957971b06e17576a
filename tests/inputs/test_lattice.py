import numpy as np
import pytest

from epiexact import UnavailableError
from epiexact.inputs._lattice import lattice


@pytest.mark.parametrize(
    ("values", "steps", "unit"),
    [
        ([0, 0.5, 1.5, 4, 8], [0, 1, 3, 8, 16], 0.5),
        ([0.1 + 0.2, 0.1, 0.3, 0.7], [1, 0, 1, 3], 0.2),
        ([1990.1, 1990.2, 1990.5], [0, 1, 4], 0.1),
        (np.array([1990.1, 1990.2, 1990.5]) - 1990, [0, 1, 4], 0.1),
        ([0, 1 / 3, 1], [0, 1, 3], 1 / 3),
        ([-20, 10, 70], [0, 1, 3], 30),
        ([1e-200, 2e-200, 4e-200], [0, 1, 3], 1e-200),
        (np.log([1, 2, 4, 16]), [0, 1, 2, 4], np.log(2)),
        ([np.e, np.pi, np.e], [0, 1, 0], np.pi - np.e),
        ([0, 1, 10**9], [0, 1, 10**9], 1),
        ([2.5, 2.5], [0, 0], 1),
    ],
)
def test_finds_the_coarsest_lattice(values, steps, unit):
    found = lattice(np.array(values, float), "dose")
    assert found.steps.tolist() == steps
    assert found.unit == pytest.approx(unit, rel=1e-15, abs=0)
    assert found.origin == min(values)


@pytest.mark.parametrize("values", [np.log([1, 2, 3]), [0, 1, np.pi], [0, 1, 2 + 1e-9], np.sqrt([1, 2, 3, 4])])
def test_says_how_to_round_other_values(values):
    with pytest.raises(UnavailableError, match=r"round\(dose, \d\)"):
        lattice(np.array(values), "dose")


def test_recovers_random_decimals():
    rng = np.random.default_rng(0)
    for digits in range(1, 5):
        whole = np.append(rng.integers(0, 5000, 30), [0, 1])
        assert (lattice(np.round(17 + whole / 10**digits, digits), "x").steps == whole).all()
