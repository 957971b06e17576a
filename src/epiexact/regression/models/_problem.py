"""A likelihood with the rows that it was built from: all that fitting needs."""

from collections.abc import Sequence
from typing import NamedTuple

from epiexact.regression.formula._frame import Frame

from ._model import Model


class Description(NamedTuple):
    """What a model calls itself and its ratios."""

    title: str
    ratio: str  # Such as "odds ratio".
    notes: Sequence[str] = ()
    baseline: str = ""  # What the intercept measures, if the ratio's name does not say.


class Problem(NamedTuple):
    """A regression that is ready to be maximised."""

    frame: Frame
    model: Model
    description: Description
    firth: bool = False
