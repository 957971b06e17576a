"""Rows that meld the exact limits of two risks, or of two rates, into limits for their contrast."""

import math
from functools import partial

import numpy as np

from epiexact import _core
from epiexact._base.errors import UnavailableError
from epiexact._base.types import Floats, Values
from epiexact.inference import Row, Settings, Unavailable

from ._profile import Profile, in_blocks
from ._rows import ON_REQUEST, BesideScore

# The limits of a rate difference take time in proportion to the root of the cases.
_QUICK_CASES = 10**6
_MOST_CASES = 10**9
_TABLES_IN_A_BLOCK = 50


class _Melded(BesideScore):
    """A melded row of two risks, whose cost does not grow with the counts."""

    def _block_size(self) -> int:
        return _TABLES_IN_A_BLOCK

    def _values(self, limits: bool, side: int, given: Values) -> Floats:
        door = partial(_core.melded_values, self._profile.contrast, limits, self._midp, side)
        return in_blocks(door, self._profile.groups, given, self._block_size())

    def limit(self, side: int) -> Values:
        return self._values(True, -side, self.settings.tail)

    def test(self, value: Values) -> tuple[Values, Values]:
        alternative = self.settings.alternative
        if alternative == "two-sided":
            smaller = np.minimum(self._values(False, 1, value), self._values(False, -1, value))
            return np.minimum(smaller + math.log(2), 0.0), self._chi_square(value)
        return self._values(False, 1 if alternative == "greater" else -1, value), self._chi_square(value)

    def remark(self) -> str | None:
        if self.settings.rule != "central" and self.settings.alternative == "two-sided":
            return super().remark() or "The melded rows double the smaller tail."
        return super().remark()


class _MeldedRates(_Melded):
    def _cases(self) -> Floats:
        return np.nan_to_num(self._profile.groups[0] + self._profile.groups[2])

    def _block_size(self) -> int:
        return 1 + int(2000 / math.sqrt(self._cases().max(initial=0) + 10))

    def _values(self, limits: bool, side: int, given: Values) -> Floats:
        if self._cases().max(initial=0) > _MOST_CASES:
            raise UnavailableError(self.why_not_printed())
        return super()._values(limits, side, given)

    def why_not_printed(self) -> str | None:
        cases = self._cases()
        if cases.max(initial=0) > _MOST_CASES:
            return f"melded limits are limited to {_MOST_CASES:,} cases; use the likelihood row"
        return ON_REQUEST if np.sqrt(cases).sum() > math.sqrt(_QUICK_CASES) else None


def melded_risk_rows(profile: Profile, settings: Settings) -> dict[str, Row]:
    """Return the melded rows of a risk ratio or difference. They double the smaller tail under any rule."""
    return {
        "melded": _Melded("melded", settings, profile, midp=False),
        "melded_midp": _Melded("melded mid-p", settings, profile, midp=True),
    }


def melded_rate_rows(profile: Profile, settings: Settings) -> dict[str, Row]:
    """Return the exact and mid-p rows of a rate difference, or say that they have no such two-sided rule."""
    labels = {"exact": "exact (melded)", "midp": "mid-p (melded)"}
    if settings.alternative == "two-sided" and settings.rule != "central":
        reason = f'rule="{settings.rule}" is for conditional tests; use rule="central"'
        return {key: Unavailable(label, reason) for key, label in labels.items()}
    return {key: _MeldedRates(label, settings, profile, key == "midp") for key, label in labels.items()}
