"""What a model hands to the optimiser and to Fit: a log likelihood of one linear predictor a row.

Every per-row array here is in the order of the rows that the model was built from. A model may sort,
group or drop rows inside, unseen. Models pickle, own their data, and are never changed once built.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from epiexact._base.errors import UnavailableError
from epiexact._base.types import Booleans, Floats, Integers


class Derivatives(NamedTuple):
    """A log likelihood with its first two derivatives in β."""

    loglik: float
    gradient: Floats
    information: Floats  # Minus the Hessian.


class Counts(NamedTuple):
    """A model as independent counts, for exact conditional inference."""

    rows: Integers  # The row of the design that each count uses.
    cases: Floats  # Frequency weights are already multiplied in.
    total: Floats | None  # The people at risk, for binomial counts; None for Poisson counts.
    log_time: Floats | None  # A known term of the linear predictor, beside the user's offset.
    strata: Integers | None  # Codes of the groups whose total cases are fixed by the design.
    # For risk sets: a row is in every stratum from its own, where its cases are, to this one.
    last_strata: Integers | None = None


class Residuals(NamedTuple):
    """Each row's fitted value, with the variance and the deviance of its response about that."""

    fitted: Floats
    variance: Floats
    deviance: Floats


class Model(ABC):
    """The response, strata and weights of a regression; the covariates come with each call."""

    @abstractmethod
    def bind(self, x: Floats, offset: Floats | None) -> Callable[[Floats], Derivatives]:
        """Return the log likelihood of η = offset + xβ as a function of β.

        ``x`` has shape (rows, p), in any memory order and best in Fortran's; p may be 0.
        """

    def with_expected_information(self) -> "Model":
        """Return the model whose `bind` gives the expected information, where that differs from the observed."""
        return self

    @abstractmethod
    def row_scores(self, eta: Floats) -> Floats:
        """Return the slope of the log likelihood in each row's η: observed less expected cases."""

    @abstractmethod
    def firth_gradient(self, x: Floats, eta: Floats, inverse: Floats) -> Floats:
        """Return the gradient in β of ½·log det(information), given the information's inverse."""

    @abstractmethod
    def counts(self) -> Counts:
        """Return the model as counts, or raise UnavailableError if it has no exact conditional form."""

    def why_no_saddlepoint(self) -> str | None:
        """Say why the log likelihood is not β·t − K(β) for the totals t of the columns over the cases, if it is not."""
        try:
            self.counts()
        except UnavailableError as error:
            return str(error)
        return None


class IndependentModel(Model):
    """A model whose rows are independent. Its `bind` gives the log likelihood less that of the saturated model."""

    @abstractmethod
    def saturated_loglik(self) -> float:
        """Return the log likelihood of a perfect fit to every row."""

    @abstractmethod
    def level(self, offset: Floats | None) -> float:
        """Return a constant η, beside the offset, that roughly fits the data as a whole."""

    @abstractmethod
    def active(self) -> Booleans:
        """Say which rows carry information."""

    @abstractmethod
    def sides(self) -> Floats:
        """Return 1 for a row that is best fitted at η = inf, −1 for one best fitted at −inf, and otherwise 0."""

    @abstractmethod
    def without(self, rows: Booleans) -> "IndependentModel":
        """Return the model in which these rows carry no information, as when they are fitted perfectly."""

    @abstractmethod
    def mean(self, eta: Floats) -> Floats:
        """Return the risk, rate or mean at each η, which may be infinite."""

    @abstractmethod
    def mean_slope(self, eta: Floats) -> Floats:
        """Return the slope of `mean` in η."""

    @abstractmethod
    def residuals(self, eta: Floats) -> "Residuals":
        """Compare each row, before frequency weights, with its fit."""


class ConditionalModel(Model):
    """A model that only compares rows within strata or risk sets, and so has no intercept."""

    @abstractmethod
    def components(self) -> Integers:
        """Label the rows that comparisons link, directly or through others; -1 for a row in none.

        A covariate carries no information exactly when it is constant under each label.
        """

    @abstractmethod
    def worst_pairs(self, scores: Floats) -> tuple[Integers, Integers]:
        """Return, for each informative set, its lowest-scoring case and the highest-scoring row it competes with.

        The likelihood never falls along a direction d if, for scores = x·d, no case scores below its rival.
        """

    @abstractmethod
    def split(self, labels: Integers) -> "ConditionalModel":
        """Return the model with its strata divided further by these codes.

        Along a direction that never lowers the likelihood, the limit is the model split by equal scores.
        """
