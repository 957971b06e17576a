"""What the weighted conditional models share."""

from epiexact._base.errors import UnavailableError
from epiexact._base.types import Floats, Integers

from ._model import ConditionalModel, Counts
from ._packed_sums import SummedModel


class PseudoLikelihood(SummedModel):
    """Weighted terms, which compare the same rows as the unweighted model ``_support`` but are no distribution's."""

    _support: ConditionalModel

    def components(self) -> Integers:
        return self._support.components()

    def worst_pairs(self, scores: Floats) -> tuple[Integers, Integers]:
        return self._support.worst_pairs(scores)

    def counts(self) -> Counts:
        raise UnavailableError("a weighted fit has no exact distribution")
