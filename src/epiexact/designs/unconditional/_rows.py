"""The exact and mid-p rows of a contrast whose baseline cannot be conditioned away."""

import math
from functools import partial
from typing import NoReturn

import numpy as np

from epiexact import _core
from epiexact._base.errors import UnavailableError
from epiexact._base.types import Floats, Values
from epiexact.inference import Row, Settings, Unavailable

from ._profile import Contrast, Profile, in_blocks
from ._supremum import MOST_PEOPLE, Test, too_many

# Up to this size a row takes 10 to 100 µs a person, and thrice that by the absolute score. A table costs 100 people.
_QUICK_PEOPLE, _PER_TABLE, _ABSOLUTE_COST = 10_000, 100, 3
# Melded limits take time in proportion to the root of the cases.
_QUICK_CASES, _MOST_CASES = 10**6, 10**9
_ON_REQUEST = "slow for a study of this size; read .exact.low or .midp.low to run it"


class _BesideScore(Row):
    """A row with the sample's own estimate, and the score chi-square as its statistic."""

    def __init__(self, label: str, settings: Settings, profile: Profile, midp: bool) -> None:
        super().__init__(label, settings)
        self._profile, self._midp = profile, midp

    def _estimate(self) -> Values:
        return self._profile.estimate()

    def _chi_square(self, value: Values) -> Values:
        with np.errstate(over="ignore"):
            return np.square(self._profile.score_root(value))

    def remark(self) -> str | None:
        return "The data say nothing about the contrast, so there is no estimate." if np.isnan(self.estimate) else None

    def median_unbiased(self) -> NoReturn:
        raise UnavailableError("only a conditional exact analysis, such as odds_ratio, has a median unbiased estimate")


class _Unconditional(_BesideScore):
    def _test(self) -> Test:
        return Test(self._profile.contrast, self.settings.alternative, self.settings.rule == "score", self._midp)

    def limit(self, side: int) -> Values:
        settings, test = self.settings, self._test()
        level = settings.alpha if test.absolute else settings.tail
        end = settings.scale.low if side < 0 else settings.scale.high
        return self._once(f"limit {side}", lambda: test.limits(self._profile.groups, side, level, end))

    def test(self, value: Values) -> tuple[Values, Values]:
        return self._test().log_pvalues(self._profile.groups, value), self._chi_square(value)

    def why_not_printed(self) -> str | None:
        test = self._test()
        people = np.nan_to_num(test.people(self._profile.groups))
        if people.max(initial=0) > MOST_PEOPLE:
            return too_many(people.max())
        cost = people.sum() + _PER_TABLE * (people.size - 1)
        by_size = test.absolute and test.alternative == "two-sided"
        return _ON_REQUEST if cost * (_ABSOLUTE_COST if by_size else 1) > _QUICK_PEOPLE else None

    def remark(self) -> str | None:
        null = self.settings.null
        if null is None or not (self.low < null < self.high and self.pvalue < self.settings.alpha * (1 - 1e-9)):
            return super().remark()
        return f"The {self.label} test rejects the null but not every value beyond it, so its limits span the null."


class _Melded(_BesideScore):
    def _cases(self) -> Floats:
        return np.nan_to_num(self._profile.groups[0] + self._profile.groups[2])

    def _values(self, limits: bool, side: int, given: Values) -> Floats:
        largest = self._cases().max(initial=0)
        if largest > _MOST_CASES:
            raise UnavailableError(self.why_not_printed())
        door = partial(_core.melded_values, limits, self._midp, side)
        return in_blocks(door, self._profile.groups, given, 1 + int(2000 / math.sqrt(largest + 10)))

    def limit(self, side: int) -> Values:
        return self._values(True, -side, self.settings.tail)

    def test(self, value: Values) -> tuple[Values, Values]:
        alternative = self.settings.alternative
        if alternative == "two-sided":
            smaller = np.minimum(self._values(False, 1, value), self._values(False, -1, value))
            return np.minimum(smaller + math.log(2), 0.0), self._chi_square(value)
        return self._values(False, 1 if alternative == "greater" else -1, value), self._chi_square(value)

    def why_not_printed(self) -> str | None:
        cases = self._cases()
        if cases.max(initial=0) > _MOST_CASES:
            return f"melded limits are limited to {_MOST_CASES:,} cases; use the likelihood row"
        return _ON_REQUEST if np.sqrt(cases).sum() > math.sqrt(_QUICK_CASES) else None


def exact_rows(profile: Profile, settings: Settings) -> dict[str, Row]:
    """Return the exact and mid-p rows, or say that they have no such two-sided rule."""
    rates = profile.contrast == Contrast.RATE_DIFFERENCE
    kind, rules = (_Melded, ("central",)) if rates else (_Unconditional, ("central", "score"))
    labels = {"exact": "exact (melded)", "midp": "mid-p (melded)"} if rates else {"exact": "exact", "midp": "mid-p"}
    if settings.alternative == "two-sided" and settings.rule not in rules:
        choices = " or ".join(f'rule="{rule}"' for rule in rules)
        reason = f'rule="{settings.rule}" is for conditional tests; use {choices}'
        return {key: Unavailable(label, reason) for key, label in labels.items()}
    return {key: kind(label, settings, profile, key == "midp") for key, label in labels.items()}
