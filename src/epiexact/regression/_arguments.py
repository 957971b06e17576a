"""Checks that the conditional models share."""

from typing import Any

import numpy as np

from epiexact._base.types import Floats

# Counts of people are added and compared exactly, which a double allows up to 9e15.
_MOST_PEOPLE = 1e15


def given(column: Any, argument: str) -> Any:
    """Return a column's name that cannot be left out."""
    if column is None:
        raise ValueError(f"{argument} must name a column of data; got None")
    return column


def check_people(*factors: Floats | None) -> None:
    """Refuse rows whose totals and weights stand for too many people."""
    present = [factor for factor in factors if factor is not None]
    people = np.prod(present, axis=0).sum()
    if people > _MOST_PEOPLE:
        raise ValueError(f"the rows stand for {people:.3g} people; the most supported is {_MOST_PEOPLE:.0e}")
