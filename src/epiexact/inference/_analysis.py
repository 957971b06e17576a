"""What stands behind a Comparison."""

from collections.abc import Mapping
from typing import NamedTuple

from epiexact._base.errors import UnavailableError

from ._log_likelihood import LogLikelihood
from ._settings import Settings
from .rows._row import Row


class Analysis(NamedTuple):
    """The rows of one question, in the order in which they are shown."""

    title: str
    settings: Settings
    rows: Mapping[str, Row]
    curve: LogLikelihood | None
    notes: tuple[str, ...]
    sparse: bool | None

    def likelihood(self) -> LogLikelihood:
        if self.curve is None:
            raise UnavailableError("this analysis has no likelihood")
        return self.curve
