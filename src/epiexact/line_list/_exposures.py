"""Each exposure as a measurement, or as levels with a reference."""

import re
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from epiexact._base.errors import warn
from epiexact._base.types import Floats
from epiexact.inputs import _checks, _variables
from epiexact.inputs._columns import column, column_names, names_in
from epiexact.inputs._comparisons import matching
from epiexact.inputs._labels import codes, distinct_values, plain_labels
from epiexact.inputs._words import coding_of, how_to_blank, means_unknown, plain_word

from ._study import Study, check_together

_MOST_LEVELS = 30
_BAND = re.compile(
    r"(?P<below>[<≤]=?|under)?\s*(?P<above>[>≥]=?|over)?\s*(?P<start>\d+(\.\d+)?)(?![\d.]*[a-z]\b)", re.I
)
_IDENTIFIER = re.compile(r"(^|[\W_])(p?id|no|nr|number)\W*$|^id[\W_]|phone|(?-i:[a-z]I[Dd]$)", re.I)


class Exposure(NamedTuple):
    """``values`` are a measurement's own, or the places of a factor's levels; NaN where missing."""

    name: Any
    values: Floats
    levels: list[Any] | None = None
    reference: int = 0
    scores: list[float] | None = None  # For a trend, if the levels have an order.
    fault: str | None = None  # Why it cannot be analysed.


def _band_starts(levels: list[Any]) -> list[tuple[float, int]] | None:
    """Return what orders text such as "<5", "5-9" and "10+", or None if the levels are not distinct bands."""
    found = [band for level in levels if isinstance(level, str) and (band := _BAND.match(level))]
    starts = [(float(band["start"]), bool(band["above"]) - bool(band["below"])) for band in found]
    return starts if len(set(starts)) == len(levels) else None


def _factor(name: Any, index: Any, levels: list[Any], given: Any) -> Exposure:
    if len(levels) > _MOST_LEVELS:
        raise ValueError(f"it has {len(levels):,} different values, too many for a row each")
    scores, is_ordered = None, bool(getattr(given.dtype, "ordered", False))
    if all(isinstance(level, Real) for level in levels):
        scores = [float(level) for level in levels]
    elif is_ordered:
        scores = list(map(float, range(len(levels))))
    elif starts := _band_starts(levels):
        ranks = [sorted(starts).index(start) for start in starts]
        if given.dtype.name != "category":  # As text, "10-19" would come before "5-9".
            index, levels = np.array([*ranks, -1])[index], [levels[ranks.index(k)] for k in range(len(ranks))]
            ranks = sorted(ranks)
        scores = list(map(float, ranks))
    return Exposure(name, np.where(index < 0, np.nan, index), levels, scores=scores if len(levels) > 2 else None)


def _read(name: Any, given: Any, as_factor: bool) -> Exposure:
    if given.dtype.kind in "mM" and not as_factor:
        raise ValueError("it holds dates or times")
    values, missing, coding = _variables.covariate(given, str(name), recode=True, labelled=as_factor)
    if not isinstance(values, np.ndarray):
        return _factor(name, values.codes, list(values.categories), given)
    numbers = np.where(False if missing is None else missing, np.nan, values.astype(np.float64))
    if np.isinf(numbers).any():
        raise ValueError(f"it is infinite in row {np.argmax(np.isinf(numbers))}")
    distinct = np.unique(numbers[numbers == numbers])
    if len(distinct) > 2:
        _variables.warn_of_missing_codes(numbers, str(name))
        if not as_factor:
            return Exposure(name, numbers)
    index, labels = codes(numbers, str(name))
    levels = plain_labels(labels)
    if coding is not None:
        spellings = distinct_values(np.asarray(given, dtype=object), str(name))[1]
        if len(spellings) > 2 and coding_of(map(plain_word, spellings)) == "yes":
            coding = "No", "Yes"
        levels = [word.strip() if isinstance(word := coding[int(level)], str) else word for level in levels]
    elif values.dtype.kind == "b" or all(level.is_integer() for level in levels):
        levels = list(map(bool if values.dtype.kind == "b" else int, levels))
    return _factor(name, index, levels, given)


def _with_reference(exposure: Exposure, reference: Mapping[Any, Any]) -> Exposure:
    levels = exposure.levels
    if not levels:
        return exposure
    if exposure.name in reference:
        found = np.flatnonzero(matching(levels, wanted := reference[exposure.name]))
        if len(found) != 1:
            raise ValueError(
                f"reference gives {_checks.shown(wanted)} for {exposure.name!r}, "
                f"whose levels are {_checks.listed(levels, 20)}"
            )
        return exposure._replace(reference=int(found[0]))
    # "Don't know" sorts before "No", but is nobody's choice of a reference.
    unknown = [level for level in levels if isinstance(level, str) and not level.isdecimal() and means_unknown(level)]
    if unknown and len(unknown) < len(levels):
        warn(
            f"{exposure.name} has {_checks.listed(unknown)}, which was taken as a level like the others. "
            f"If it means unknown, {how_to_blank(exposure.name, unknown)}"
        )
        return exposure._replace(
            reference=next(k for k, level in enumerate(levels) if level not in unknown), scores=None
        )
    return exposure


def _why_no_exposure(exposure: Exposure) -> str | None:
    """Say why a column that was not asked for by name is better left out."""
    if exposure.fault:
        return exposure.fault
    distinct, counts = np.unique(exposure.values[exposure.values == exposure.values], return_counts=True)
    if not len(distinct):
        return "it is empty"
    if exposure.levels is not None:
        return "it seems to be free text" if len(counts) >= 5 and (counts == 1).mean() > 0.5 else None
    if counts.max() > 1 or (distinct % 1 != 0).any():
        return None
    # Measurements as close together as these would have had ties.
    is_serial = np.ptp(distinct) < len(distinct) * (2 if len(distinct) >= 30 else len(distinct) >= 10)
    return "it identifies the rows" if is_serial or _IDENTIFIER.search(str(exposure.name)) else None


def read_exposures(data: Any, exposures: Any, reference: Any, study: Study) -> tuple[list[Exposure], dict[Any, str]]:
    """Return the exposures; and, if they were not named, why each other column is not one."""
    names = column_names(data)
    chosen = [name for name in names if name not in study.named] if exposures is None else names_in(exposures)
    declared = {
        given: found[1].strip("` ")
        for given in chosen
        if isinstance(given, str) and given not in names and (found := re.fullmatch(r"C\((.+)\)", given))
    }
    chosen = [declared.get(name, name) if isinstance(name, str) else name for name in chosen]
    check_together(data, [*study.named[:1], *chosen])
    if not chosen:
        raise ValueError("exposures must name at least one column")
    if study.outcome in chosen:
        raise ValueError(f"exposures must not include the outcome, {study.outcome!r}")
    reference = {} if reference is None else reference
    if not isinstance(reference, Mapping) or any(name not in chosen for name in reference):
        raise ValueError(
            f"reference must be a dict from exposures ({_checks.listed(chosen, 20)}) to levels; got {reference!r}"
        )
    read, skipped = [], {}
    for name in dict.fromkeys(chosen):
        try:
            exposure = _read(name, column(data, name, "exposures"), name in reference or name in declared.values())
        except ValueError as error:
            exposure = Exposure(name, np.full(len(study.cases), np.nan), [], fault=str(error).rstrip("."))
        if exposures is None and (reason := _why_no_exposure(exposure)):
            skipped[name] = reason
        else:
            read.append(_with_reference(exposure, reference))
    if not read:
        raise ValueError(f"no other column can be an exposure: {'; '.join(f'{k}, as {v}' for k, v in skipped.items())}")
    return read, skipped
