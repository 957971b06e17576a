"""Which row of the exposures belongs to each of a fit's people: by position, checked, or by identifier.

Identifiers outrank row labels, which may be only an accident of how a frame was built.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from epiexact._base.errors import warn
from epiexact._base.types import Integers
from epiexact.inputs import _checks
from epiexact.inputs._columns import pandas_index
from epiexact.inputs._people import People, is_identifier_name, is_saved_index_name

from ._labels import are_row_numbers, are_shuffled_numbers, are_text, as_labels, could_identify, spelt_alike
from ._sources import Source

_BY_POSITION = "but rows are paired by position"


class _Fitted(NamedTuple):
    """The people of a fit. Their labels are those of the ``rows`` that it used, among ``everyone``."""

    rows: Integers
    everyone: int
    index: Any
    columns: dict[Any, Any]

    def rows_among(self, count: int, argument: str, advice: str = "") -> Integers:
        """Return their places among so many rows, which may be everyone's or only theirs."""
        if count == self.everyone:
            return self.rows
        if count == len(self.rows):
            return np.arange(count, dtype=np.int64)
        used = f", or {len(self.rows):,} for those that the fit used" if len(self.rows) < self.everyone else ""
        raise ValueError(
            f"{argument} must have a row for each of the data's {self.everyone:,} rows{used}; it has {count:,}{advice}"
        )

    def named_as(self, name: Any) -> Any:
        """Return their own spelling of a column's name, or None."""
        alike = (own for own in self.columns if str(own).casefold() == str(name).casefold())
        return name if name in self.columns else next(alike, None)

    def identifiers(self) -> dict[Any, Any]:
        """Return the columns that identify them, whatever the exposures may call theirs."""
        names = [name for name in self.columns if is_identifier_name(name) or is_saved_index_name(name)]
        return {
            name: self.columns[name] for name in names or list(self.columns)[:1] if could_identify(self.columns[name])
        }


class _Compared(NamedTuple):
    """The people's labels, beside those that another table has in the rows that would be paired with them."""

    ours: Any
    theirs: Any
    all_theirs: Any
    is_everyone: bool  # Whether the other table also has the rows that the fit dropped.

    def are_equal(self) -> bool:
        return self.ours.equals(self.theirs)

    def are_confirmed(self) -> bool:
        """Say whether they agree, and tell each person from the others."""
        return self.are_equal() and self.ours.is_unique

    def are_shuffled(self) -> bool:
        """Say whether all the people are there, and some in another place."""
        if self.are_equal() or not self.ours.isin(self.all_theirs).all():
            return False
        return self.is_everyone or bool(self.theirs.isin(self.ours).all())

    def any_moved(self) -> bool:
        shared = self.ours.isin(self.all_theirs)
        return not self.ours[shared].equals(self.theirs[shared])


def _compare(ours: Any, theirs: Any, fitted: _Fitted) -> _Compared:
    ours, theirs = spelt_alike(ours, theirs)
    return _Compared(ours, theirs[fitted.rows_among(len(theirs), "exposures")], theirs, len(theirs) == fitted.everyone)


def _named_levels(index: Any) -> dict[Any, Any]:
    """Return the levels of an index that are identifiers with a name."""
    names = [] if index is None else index.names
    levels = {name: as_labels(index.get_level_values(place)) for place, name in enumerate(names) if name is not None}
    return {name: labels for name, labels in levels.items() if could_identify(labels)}


def _advice(name: Any, fitted: _Fitted) -> str:
    is_index = fitted.index is not None and fitted.index.name == name
    return f"pass ids={'data.index' if is_index else f'data[{name!r}]'} to pair them by it"


def _check_identifiers(identifiers: Mapping[Any, Any], fitted: _Fitted) -> bool:
    """Refuse identifiers that are not the people's own in their order, and say whether some confirm that order."""
    is_confirmed = False
    for name, labels in identifiers.items():
        if (own := fitted.named_as(name)) is not None:
            compared = _compare(fitted.columns[own], labels, fitted)
            if compared.are_shuffled():
                raise _in_another_order(name, own, fitted)
            if not compared.are_equal():
                raise ValueError(
                    f"{name} is not the same in exposures and the fit's data, so their people or their order differ, "
                    f"{_BY_POSITION}: {_advice(own, fitted)}, or drop that column if it means something else"
                )
            is_confirmed |= compared.are_confirmed()
    if is_confirmed:
        return True
    pairs = {
        (name, own): _compare(ours, labels, fitted)
        for name, labels in identifiers.items()
        for own, ours in fitted.identifiers().items()
        if labels.is_unique and fitted.named_as(name) is None
    }
    if any(compared.are_confirmed() for compared in pairs.values()):
        return True
    for (name, own), compared in pairs.items():
        if compared.are_shuffled():
            raise _in_another_order(name, own, fitted)
    return False


def _in_another_order(name: Any, own: Any, fitted: _Fitted) -> ValueError:
    return ValueError(
        f"{name} in exposures has the data's {own} in another order, {_BY_POSITION}: {_advice(own, fitted)}"
    )


def _check_index(index: Any, fitted: _Fitted, argument: str) -> bool:
    """Refuse row labels that are the people's in another order, and say whether they confirm the order."""
    if index is None:
        return False
    labels = as_labels(index)
    is_default = are_row_numbers(labels)
    with_index = [] if fitted.index is None else [_compare(as_labels(fitted.index), labels, fitted)]
    with_ids = [] if is_default else [_compare(ours, labels, fitted) for ours in fitted.identifiers().values()]
    if any(compared.are_equal() for compared in with_index + with_ids):
        return not is_default
    # Row numbers overlap by chance, as when a filtered frame has had its index reset. Words do not.
    if any(each.are_shuffled() or (are_text(labels) and each.any_moved()) for each in with_index + with_ids):
        raise ValueError(
            f"{argument} and the fit's data have the same index labels in different orders, {_BY_POSITION}: put them "
            f"in one order, as {argument}.loc[data.index] does, or drop the index if the rows are in order already"
        )
    return False


def _check_shared_columns(source: Source, fitted: _Fitted) -> None:
    """Compare the exposures that the people's data have too."""
    for name, values in source.shared.items():
        own = fitted.named_as(name)
        compared = None if own is None else _compare(fitted.columns[own], values, fitted)
        if compared is None or compared.are_equal():
            continue
        if _tally(compared.ours) == _tally(compared.theirs):
            raise ValueError(f"{name} in exposures has the data's values in another order, {_BY_POSITION}")
        warn(f"{name} is not the same in exposures and the fit's data: check that their people are in one order")


def _tally(labels: Any) -> dict[Any, int]:
    return labels.value_counts().to_dict()


def _warn_of_unchecked(identifiers: Mapping[Any, Any], source: Source, fitted: _Fitted) -> None:
    """Warn if the exposures say who their rows are, and there is reason to doubt that they are the fit's."""
    for name, labels in identifiers.items():
        has_moved = any(_compare(ours, labels, fitted).any_moved() for ours in fitted.identifiers().values())
        if has_moved or (name in source.set_aside and fitted.named_as(name) is None):
            warn(
                f"{name} in exposures matches no column of the fit's data, so rows were paired by position, unchecked. "
                "If their order may differ, give ids"
            )
            return
    if source.index is not None and are_shuffled_numbers(source.index):
        warn(
            "The index of exposures is row numbers out of order, and the fit's data have none like it. Rows were "
            "paired by position: if the exposures have been sorted or shuffled, restore their order"
        )


def _check_order(source: Source, identifiers: Mapping[Any, Any], fitted: _Fitted) -> None:
    if _check_identifiers(identifiers, fitted):
        return
    is_confirmed = _check_index(source.index, fitted, "exposures")
    _check_shared_columns(source, fitted)
    if not is_confirmed:
        _warn_of_unchecked(identifiers, source, fitted)


def _read_ids(ids: Any) -> Any:
    if isinstance(ids, str):
        raise ValueError(f"ids must hold each person's identifier, and not a column's name: pass ids=data[{ids!r}]")
    if np.ndim(ids) != 1:
        raise ValueError(f"ids must be one column, with each person's identifier; its shape is {np.shape(ids)}")
    labels = as_labels(ids)
    if labels.dtype.kind == "f":
        exact_below = 2.0 ** (np.finfo(labels.dtype).nmant + 1)
        _checks.refuse(
            abs(labels) >= exact_below, labels, "ids", f"not be {labels.dtype}, which drops their last digits"
        )
    return labels


def _check_order_of_ids(ids: Any, labels: Any, fitted: _Fitted) -> None:
    """Refuse ids that were taken from the data before, or after, they were sorted."""
    name = getattr(ids, "name", None)
    if (own := fitted.named_as(name)) is not None:
        compared = _compare(fitted.columns[own], labels, fitted)
        if compared.are_equal():
            return
        if compared.are_shuffled():
            raise ValueError(f"ids has the data's {own} in another order: take it from the data that were fitted")
    _check_index(pandas_index(ids), fitted, "ids")
    # Under a name of its own it may rightly be another's identifier, such as a partner's.
    pairs = {} if name else {own: _compare(ours, labels, fitted) for own, ours in fitted.identifiers().items()}
    shuffled = [own for own, compared in pairs.items() if compared.are_shuffled()]
    if shuffled and not any(compared.are_equal() for compared in pairs.values()):
        warn(f"ids has the data's {shuffled[0]} in another order. It must follow the rows of the data that were fitted")


def _identifier_to_match(name: Any, identifiers: Mapping[Any, Any], index: Any) -> Any:
    """Return which of the exposures' identifiers answers to ids of this name."""
    distinct = [each for each, labels in identifiers.items() if labels.dropna().is_unique]
    alike = [each for each in identifiers if str(each).casefold() == str(name).casefold()]
    choices = alike or distinct or list(identifiers)
    if len(choices) > 1:
        raise ValueError(
            f"exposures has several identifiers, {_checks.listed(choices)}: give ids the name of the one to match"
        )
    if not choices:
        advice = "put its rows in the data's order" if index is None else "name the index if it holds them"
        raise ValueError(f"ids cannot be matched, as exposures has no identifiers: {advice}")
    return choices[0]


def _match(ids: Any, source: Source, identifiers: Mapping[Any, Any], fitted: _Fitted) -> Integers:
    """Return the row of the exposures that has the identifier of each of the fit's people."""
    labels = _read_ids(ids)
    used = fitted.rows_among(len(labels), "ids")
    _check_order_of_ids(ids, labels, fitted)
    if not identifiers and source.index is not None and are_text(source.index):
        identifiers = {"the index": as_labels(source.index)}
    name = _identifier_to_match(getattr(ids, "name", None), identifiers, source.index)
    wanted, known = spelt_alike(labels, identifiers[name])

    is_used = np.zeros(len(labels), dtype=bool)
    is_used[used] = True
    is_repeated = known.duplicated(keep=False)
    _checks.refuse(is_used & wanted.isna(), labels, "ids", "not be missing")
    _checks.refuse(is_used & ~wanted.isin(known), labels, "ids", f"all be found in {name} of exposures")
    _checks.refuse(is_used & wanted.isin(known[is_repeated]), labels, "ids", f"be in {name} of exposures only once")
    return np.flatnonzero(~is_repeated)[known[~is_repeated].get_indexer(wanted[used])]


def _fitted(people: People, rows: Integers, everyone: int) -> _Fitted:
    columns = {}
    for name, values in people.columns.items():
        with suppress(TypeError, ValueError):  # No model has read the column, so it may hold anything.
            columns[name] = as_labels(values)
    columns |= _named_levels(people.index)
    used = {name: labels[rows] for name, labels in columns.items() if len(labels) == everyone}
    return _Fitted(rows, everyone, None if people.index is None else people.index[rows], used)


def paired_rows(source: Source, people: People, rows: Integers, everyone: int, ids: Any) -> Integers:
    """Return the row of the exposures for each of the ``rows`` that a fit used, among ``everyone`` in its data.

    Given ``ids``, the source is first cut down to those people.
    """
    fitted = _fitted(people, rows, everyone)
    identifiers = _named_levels(source.index) | dict(source.identifiers)
    if ids is not None:
        source.keep_rows(_match(ids, source, identifiers, fitted))
        return np.arange(len(rows), dtype=np.int64)
    advice = ". To pair them by their identifiers, give ids" if identifiers else ""
    places = fitted.rows_among(source.shape[0], "exposures", advice)
    _check_order(source, identifiers, fitted)
    return places
