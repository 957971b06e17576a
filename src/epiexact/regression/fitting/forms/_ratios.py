"""The part of a predictor that is not linear: the log of a ratio, whose parameters φ must keep it positive."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from epiexact._base.types import Booleans, Floats
from epiexact.regression.models._model import Derivatives

# A coordinate that moves this far for each factor e by which the barrier falls is on its way to a limit.
DRIFTING = 0.01


class Pins(NamedTuple):
    """What holds a maximum at the edge of its space."""

    rows: int  # How many rows of the data have a base of 0.
    walls: Booleans  # The terms of the barrier that are not negligible there.


class Position(ABC):
    """A value of φ, with local coordinates in which a unit step moves the log ratio by about 1."""

    mark: Floats  # The same in every space that holds this φ.
    log_ratio: Floats  # Of each row.

    @abstractmethod
    def moved(self, step: Floats) -> "Position | None":
        """Return the position after a step, in the same coordinates; None if it is outside the space."""

    def settled(self) -> "Position":
        """Return the position in the coordinates that suit it best."""
        return self

    @abstractmethod
    def slopes(self, relative: bool = False) -> Floats:
        """Return the derivatives of the log ratios; if ``relative``, a term common to all rows may be left out."""

    @abstractmethod
    def bend(self, weights: Floats) -> Floats:
        """Return the Hessian of weights·log_ratio."""

    @abstractmethod
    def barrier(self) -> Derivatives:
        """Return a function that falls for ever toward every edge of the space, infinity included."""

    @abstractmethod
    def wall_slopes(self) -> Floats:
        """Return the gradient of each of the barrier's terms."""

    @abstractmethod
    def pins(self, drift: Floats) -> Pins:
        """Say which edges a drift leads to."""

    @abstractmethod
    def values(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return weights·φ, and its derivatives."""

    @abstractmethod
    def limits(self, weights: Floats, drift: Floats) -> Floats:
        """Return where a drift takes weights·φ in the end, which may be infinite."""

    @abstractmethod
    def distance(self, other: "Position") -> float:
        """Return about how many unit steps apart two positions are."""

    @abstractmethod
    def outskirts(self) -> list["Position"]:
        """Return positions near every kind of edge that can be seen from here."""


class Space(ABC):
    """The values that φ may take."""

    home: Floats  # The mark of a position that favours no edge.
    least_barrier: float  # Below this weight, rounding would hide the barrier.
    easing: float  # The factor by which that weight can fall at once.
    most_climbs: int  # How many of the most promising starts are worth a climb.

    @abstractmethod
    def near(self, mark: Floats) -> list[Position]:
        """Return positions like the one marked, which may lie outside this space; none if the space is empty."""

    @abstractmethod
    def holding(self, weights: Floats, values: Floats) -> "Space":
        """Return the part of the space where weights·φ = values."""

    @abstractmethod
    def bounds(self, weights: Floats) -> tuple[float, float]:
        """Return the range of weights·φ, as far as that is known."""
