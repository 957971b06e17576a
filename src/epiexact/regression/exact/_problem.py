"""What a Fit asks of exact conditional regression."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._checks import one_of
from ..._errors import UnavailableError
from ..._frozen import Frozen
from ..._memory import get_memory_limit
from ..._types import Floats, Integers
from ...inference import Enumeration, Table, TestResult
from .._model import Model
from ._cells import reduced_cells
from ._joint import joint_tests
from ._meter import ADVICE, Meter, OverBudget
from ._network import Distribution, distribution, whole_weights
from ._stages import Stages, planned_stages

# About a third of a second.
_QUICK_WORK = 1e9
# The work of reducing one entry of the design to cells.
_ENTRY_WORK = 1e3


class _Solution(NamedTuple):
    stages: Stages
    law: Distribution
    units: list[float]


class ExactProblem:
    """A regression's exact conditional distributions. Each is enumerated when first needed, and then kept.

    ``x`` is the design in the user's units, with the intercept column if there is one.
    """

    def __init__(self, model: Model, x: Floats, offset: Floats | None, names: Sequence[str]) -> None:
        self._model, self._x, self._offset, self._names = model, x, offset, list(names)
        self._solutions: dict[tuple[int, ...], _Solution] = {}
        self._refusals: dict[tuple[tuple[int, ...], int], str] = {}  # By the columns and the memory limit.
        self._slow: set[tuple[int, ...]] = set()

    def enumeration(self, column: int) -> Enumeration:
        """Return the distribution of one column's total, given the totals of all the others."""
        return _Total(self, column)

    def joint_test(self, columns: Sequence[int], rule: str) -> dict[str, TestResult]:
        """Return the exact and mid-p tests that these columns' coefficients are all 0.

        The rule "minlike" orders outcomes by probability, and "central" or "score" by conditional score.
        """
        one_of(rule, "rule", ("central", "score", "minlike"))
        key = _key(columns)
        tests = joint_tests(self._solve(key).law, rule == "minlike", lambda rows: self._whole_weights(key, rows))
        if tests is None:
            raise UnavailableError(
                f"{self._subject(key)} is too concentrated to give a conditional score; use rule='minlike'"
            )
        return tests

    def is_quick(self, columns: Sequence[int]) -> bool:
        """Say whether these columns' distribution, or the refusal of it, takes a fraction of a second.

        It finds out by trying, within a fixed amount of work, so the answer does not depend on the machine.
        """
        key = _key(columns)
        if key in self._slow:
            return key in self._solutions or (key, get_memory_limit()) in self._refusals
        try:
            self._solve(key, _QUICK_WORK)
        except OverBudget:
            self._slow.add(key)
            return False
        except UnavailableError:
            pass
        return True

    def _subject(self, key: tuple[int, ...]) -> str:
        return f"the exact distribution for {', '.join(self._names[column] for column in key)}"

    def _solve(self, key: tuple[int, ...], budget: float = math.inf) -> _Solution:
        if key in self._solutions:
            return self._solutions[key]
        attempt = key, get_memory_limit()
        if attempt not in self._refusals:
            try:
                with Meter(self._subject(key), budget) as meter:
                    return self._solutions.setdefault(key, self._enumerate(key, meter))
            except UnavailableError as error:
                self._refusals[attempt] = str(error)
            except MemoryError:
                raise UnavailableError(f"{self._subject(key)} needs more memory than is free; {ADVICE}") from None
        raise UnavailableError(self._refusals[attempt])

    def _enumerate(self, key: tuple[int, ...], meter: Meter) -> _Solution:
        order = [column for column in range(len(self._names)) if column not in key] + list(key)
        nuisance = len(order) - len(key)
        meter.spend(_ENTRY_WORK * self._x.size)
        counts = self._model.counts()
        meter.spend(_ENTRY_WORK * max(len(counts.rows) - len(self._x), 0) * len(order))
        meter.reserve(len(counts.rows) * (40 * len(order) + 200))
        names = [self._names[column] for column in order]
        cells, units = reduced_cells(counts, self._x[:, order], self._offset, names, nuisance, meter.subject)
        if len(cells) and cells.x[:, nuisance:].any():
            stages = planned_stages(cells, nuisance, meter)
            law = distribution(stages, meter)
            if len(law.points) > 1:
                return _Solution(stages, law, units[nuisance:])
        raise UnavailableError(
            f"{meter.subject} is a single point: the totals of the other terms leave only the observed value, "
            f"so it carries no information; {ADVICE}"
        )

    def _whole_weights(self, key: tuple[int, ...], rows: Integers) -> list[int] | None:
        stages, law, _ = self._solve(key)
        return whole_weights(stages, law, rows, self._subject(key))

    def _observed(self, column: int) -> float:
        counts = self._model.counts()
        return math.fsum((counts.cases * self._x[counts.rows, column])[counts.cases > 0].tolist())


def _key(columns: Sequence[int]) -> tuple[int, ...]:
    return tuple(sorted(set(map(int, columns))))


class _Total(Enumeration, Frozen):
    """The conditional distribution of one column's total over the cases."""

    def __init__(self, problem: ExactProblem, column: int) -> None:
        self._problem, self._key = problem, _key([column])

    @property
    def observed(self) -> float:
        return self._once("observed", lambda: self._problem._observed(*self._key))

    def table(self, low: float, high: float, depth: float) -> Table:
        _, law, (unit,) = self._problem._solve(self._key)
        order = np.argsort(law.points[:, 0])
        return Table(law.points[order, 0], law.log_weights()[order], unit, error=law.error)

    def is_quick(self) -> bool:
        return self._problem.is_quick(self._key)

    def exact_weights(self) -> dict[int, int | Fraction] | None:
        return self._once("whole", self._whole_weights)

    def _whole_weights(self) -> dict[int, int | Fraction] | None:
        steps = self._problem._solve(self._key).law.points[:, 0]
        weights = self._problem._whole_weights(self._key, np.arange(len(steps)))
        return None if weights is None else dict(zip(steps.tolist(), weights, strict=True))
