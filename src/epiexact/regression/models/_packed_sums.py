"""What the conditional models share: log likelihoods that are sums of compiled parts."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from functools import cache, cached_property

import numpy as np

from epiexact import _core
from epiexact._base.threads import map_blocks, spans
from epiexact._base.types import Floats

from ._model import ConditionalModel, Derivatives
from ._row_groups import Groups

# A part of a log likelihood. At β it gives sums, each packed as the log likelihood, its p slopes, and a
# p × p information of which only the lower triangle counts.
Part = Callable[[Floats], list[Floats]]


def pack(loglik: float, gradient: Floats, information: Floats | None = None) -> Floats:
    squares = np.zeros(len(gradient) ** 2) if information is None else information.ravel()
    return np.concatenate([[loglik], gradient, squares])


@cache
def _mirror(p: int) -> np.ndarray:
    rows, columns = np.indices((p, p))
    return 1 + p + p * np.maximum(rows, columns) + np.minimum(rows, columns)


def unpack(parts: Iterable[Floats], p: int) -> Derivatives:
    total = sum(parts, np.zeros(1 + p + p * p))
    return Derivatives(float(total[0]), total[1 : 1 + p], total[_mirror(p)])


def linear_predictor(x: Floats, offset: Floats | None, beta: Floats) -> Floats:
    """Return offset + xβ. BLAS would leave its threads spinning in the way of ours."""
    eta = np.zeros(len(x)) if offset is None else offset.copy()
    map_blocks(lambda rows: _core.add_linear_predictor(x[slice(*rows)], beta, eta[slice(*rows)]), spans(len(x), 2**16))
    return eta


class SummedModel(ConditionalModel):
    """A conditional model whose log likelihood is a sum of parts."""

    @abstractmethod
    def _parts(self, x: Floats, offset: Floats | None) -> list[Part]: ...

    def bind(self, x: Floats, offset: Floats | None) -> Callable[[Floats], Derivatives]:
        with np.errstate(all="ignore"):
            parts = self._parts(x, None if offset is None else np.ascontiguousarray(offset))

        def evaluate(beta: Floats) -> Derivatives:
            beta = np.ascontiguousarray(beta, dtype=np.float64)
            with np.errstate(all="ignore"):
                return unpack((sums for part in parts for sums in part(beta)), len(beta))

        return evaluate

    @cached_property
    def _linked(self) -> Groups:
        return Groups.by_code(self.components())

    def firth_gradient(self, x: Floats, eta: Floats, inverse: Floats) -> Floats:
        # Denominators have no zero until a change in η spreads over π·i, which bounds the higher derivatives: a
        # central difference over a spread of 2e-5 is good to about 1e-11 of it. Where an outlier sets the spread, the
        # other rows would barely move, so a fourth-order difference takes a longer step.
        evaluate = self.bind(x, eta)
        gradient = np.zeros(x.shape[1])

        def slope(j: int, step: float) -> float:
            move = step * (np.arange(x.shape[1]) == j)
            return np.sum(inverse * (evaluate(move).information - evaluate(-move).information)) / (4 * step)

        for j, column in enumerate(np.abs(self._linked.centred(x, by_column=True)).T):
            if not column.any():
                continue
            moved = column[column > 0]
            spread = 2 * moved.max()
            if spread < 200 * np.median(moved):
                gradient[j] = slope(j, 2e-5 / spread)
            else:
                gradient[j] = (4 * slope(j, 2e-3 / spread) - slope(j, 4e-3 / spread)) / 3
        return gradient


class TracedModel(SummedModel):
    """A summed model that has the gradient of Firth's penalty in closed form, for the price of a few evaluations."""

    @abstractmethod
    def trace_slopes(self, x: Floats, eta: Floats) -> Floats:
        """Return the slope of the information's trace in each row's η."""

    def firth_gradient(self, x: Floats, eta: Floats, inverse: Floats) -> Floats:
        # With the inverse held as RRᵀ, log det(information) changes as the trace of the information for xR does.
        centred = np.zeros(x.shape, order="F")
        centred[self._linked.order] = self._linked.centred(x, by_column=True)
        scale = np.sqrt(inverse.diagonal())
        with np.errstate(all="ignore"):
            correlation = inverse / scale / scale[:, None]
            if not (len(scale) and np.isfinite(correlation).all()):
                return np.full(len(scale), np.nan)
            values, vectors = np.linalg.eigh(correlation)
            root = scale[:, None] * vectors * np.sqrt(np.maximum(values, 0))
            return self.trace_slopes((root.T @ centred.T).T, eta) @ centred / 2
