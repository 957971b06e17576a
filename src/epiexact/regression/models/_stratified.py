"""Conditional logistic and conditional Poisson likelihoods."""

import copy
from abc import abstractmethod
from typing import Self

import numpy as np

from epiexact import _core
from epiexact._base.threads import map_blocks
from epiexact._base.types import Booleans, Floats, Integers

from ._model import Counts
from ._packed_sums import Part, SummedModel, linear_predictor, pack
from ._row_groups import Groups, blocks_of, crossed
from ._softmax import SoftmaxStrata


def _by_size(groups: Groups, chosen: Booleans) -> Integers:
    indices = np.flatnonzero(chosen)
    sizes = groups.sizes[indices]
    return indices if (sizes[1:] >= sizes[:-1]).all() else indices[np.argsort(sizes, kind="stable")]


class _StratifiedModel(SummedModel):
    """Counts whose total in each stratum is fixed. Rows with no one at risk are in stratum -1."""

    _cases: Floats
    _strata: Integers
    _groups: Groups
    _informative: Booleans

    @abstractmethod
    def _arrange(self) -> None:
        """Work out everything that depends on the strata."""

    @abstractmethod
    def _competing(self) -> Booleans:
        """Say which rows could have had another case."""

    def stratify(self, strata: Integers, present: Booleans) -> None:
        self._strata = strata if present.all() else np.where(present, strata, -1)
        self._groups = Groups.by_code(self._strata)
        self._arrange()

    def _totals(self, values: Floats) -> Floats:
        return np.bincount(self._strata + 1, values, minlength=len(self._groups.starts))[1:].astype(np.float64)

    @property
    def is_informative(self) -> bool:
        return bool(self._informative.any())

    def components(self) -> Integers:
        return np.where(np.append(self._informative, False)[self._strata], self._strata, -1)

    def worst_pairs(self, scores: Floats) -> tuple[Integers, Integers]:
        groups = self._groups.take(np.flatnonzero(self._informative))
        return (
            groups.highest(np.where(self._cases > 0, -scores, -np.inf)),
            groups.highest(np.where(self._competing(), scores, -np.inf)),
        )

    def split(self, labels: Integers) -> Self:
        model = copy.copy(self)
        vars(model).pop("_linked", None)
        model.stratify(crossed(self._strata, labels), self._strata >= 0)
        return model


class ConditionalLogistic(_StratifiedModel):
    """So many cases out of ``total`` people a row (one, if None), given each stratum's cases.

    ``method`` is "auto", or "gail" or "fourier" to force that path on every stratum.
    """

    def __init__(
        self, cases: Floats, total: Floats | None, strata: Integers, weights: Floats | None = None, method: str = "auto"
    ) -> None:
        self._has_frequencies = total is not None or weights is not None
        total = np.ones(len(cases)) if total is None else total
        self._cases, self._total = (cases, total) if weights is None else (cases * weights, total * weights)
        self._method = method
        self.stratify(strata, self._total > 0)

    def _arrange(self) -> None:
        cases = self._totals(self._cases)
        controls = (self._totals(self._total) if self._has_frequencies else self._groups.sizes) - cases
        fewer = np.minimum(cases, controls)
        self._informative = fewer > 0
        plain = (fewer == 1) & (self._groups.sizes > 1) & (self._method == "auto")
        self._arrange_softmax(_by_size(self._groups, plain), cases > 1)
        self._tied = self._groups.take(np.flatnonzero(self._informative & ~plain))
        self._tied_cases, self._tied_total = self._cases[self._tied.order], self._total[self._tied.order]
        self._tied_sets = np.column_stack([self._tied.starts[:-1], self._tied.starts[1:]])
        self._tied_blocks = blocks_of(self._tied.starts, 4096)

    def _arrange_softmax(self, chosen: Integers, many_cases: Booleans) -> None:
        groups, swapped = self._groups.take(chosen), many_cases[chosen]
        references = groups.highest(self._cases)
        if swapped.any():
            references = np.where(swapped, groups.highest(self._total - self._cases), references)
        log_size = np.log(np.maximum(self._total, 1)) if self._has_frequencies else None
        self._softmax = SoftmaxStrata(groups, references, np.ones(len(chosen)), np.where(swapped, -1.0, 1.0), log_size)
        # The likelihood is that of one particular person, not of anyone in the reference row.
        self._constant = 0.0 if log_size is None else -float(log_size[references].sum())

    def _competing(self) -> Booleans:
        return self._cases < self._total

    def _tied_sums(self, x: Floats, eta: Floats, block: tuple[int, int], scores: Floats | None = None) -> Floats:
        sets = self._tied_sets[slice(*block)]
        return _core.subset_sums(
            x, eta, self._tied_total, self._tied_cases, None, sets, self._method, map_blocks, scores
        )

    def _parts(self, x: Floats, offset: Floats | None) -> list[Part]:
        constant = [pack(self._constant, np.zeros(x.shape[1]))]
        tied_x, tied_offset = self._tied.centred(x, by_column=True), self._tied.centred_offset(offset)

        def tied(beta: Floats) -> list[Floats]:
            eta = linear_predictor(tied_x, tied_offset, beta)
            return constant + map_blocks(lambda block: self._tied_sums(tied_x, eta, block), self._tied_blocks)

        return [self._softmax.bind(x, offset), tied]

    def row_scores(self, eta: Floats) -> Floats:
        scores, tied_scores = np.zeros(len(eta)), np.zeros(len(self._tied.order))
        with np.errstate(all="ignore"):
            self._softmax.add_scores(eta, scores)
        tied_eta = self._tied.centred(eta[:, None], by_column=True)
        map_blocks(
            lambda block: self._tied_sums(tied_eta[:, :0], tied_eta[:, 0], block, tied_scores), self._tied_blocks
        )
        scores[self._tied.order] = tied_scores
        return scores

    def counts(self) -> Counts:
        rows = np.flatnonzero(self._strata >= 0)
        return Counts(rows, self._cases[rows], self._total[rows], None, self._strata[rows])


class ConditionalPoisson(_StratifiedModel):
    """Poisson counts in ``time`` (one unit, if None), given each stratum's total: Σ cases·log(the row's share)."""

    def __init__(self, cases: Floats, time: Floats | None, strata: Integers, weights: Floats | None = None) -> None:
        time = np.ones(len(cases)) if time is None else time
        self._cases = cases if weights is None else cases * weights
        self._log_time = np.log(np.where(time > 0, time, 1))
        self._log_size = self._log_time if weights is None else self._log_time + np.log(weights)
        self.stratify(strata, time > 0)

    def _arrange(self) -> None:
        cases = self._totals(self._cases)
        self._informative = (cases > 0) & (self._groups.sizes > 1)
        chosen = _by_size(self._groups, self._informative)
        groups = self._groups.take(chosen)
        references = groups.highest(self._cases)
        self._softmax = SoftmaxStrata(groups, references, cases[chosen], np.ones(len(chosen)), self._log_size)
        # Cases outside their stratum's reference row add terms that are linear in η.
        partners = np.repeat(references, groups.sizes)
        other = (self._cases[groups.order] > 0) & (groups.order != partners)
        self._others, self._partners = groups.order[other], partners[other]
        gaps = self._log_size[self._others] - self._log_size[self._partners]
        self._constant = float(
            np.sum(self._cases[self._others] * gaps) - np.sum(self._cases * (self._log_size - self._log_time))
        )

    def _competing(self) -> Booleans:
        return self._strata >= 0

    def _linear_term(self, values: Floats) -> float:
        return float(np.sum(self._cases[self._others] * (values[self._others] - values[self._partners])))

    def _parts(self, x: Floats, offset: Floats | None) -> list[Part]:
        constant = self._constant + (0 if offset is None else self._linear_term(offset))
        slopes = np.array([self._linear_term(column) for column in x.T])
        return [self._softmax.bind(x, offset), lambda beta: [pack(constant + slopes @ beta, slopes)]]

    def row_scores(self, eta: Floats) -> Floats:
        scores = np.zeros(len(eta))
        scores[self._others] = self._cases[self._others]
        scores -= np.bincount(self._partners, self._cases[self._others], minlength=len(eta))
        with np.errstate(all="ignore"):
            self._softmax.add_scores(eta, scores)
        return scores

    def counts(self) -> Counts:
        rows = np.flatnonzero(self._strata >= 0)
        return Counts(rows, self._cases[rows], None, self._log_size[rows], self._strata[rows])
