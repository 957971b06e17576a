"""Yes/no columns, in any of the ways that people write them."""

import re
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from epiexact._base.types import Floats

from ._checks import as_array, first_true, floats, listed, position, shown
from ._labels import distinct_values

# The words for 1, then for 0. A column must keep to one line: "positive", "negative", "control" is three groups.
CODINGS = {
    "yes": ({"yes", "y", "true", "t", "1", "1.0"}, {"no", "n", "false", "f", "0", "0.0"}),
    "case": ({"case", "cases"}, {"control", "controls", "noncase", "noncases"}),
    "exposed": ({"exposed"}, {"unexposed", "nonexposed", "notexposed"}),
    "treated": ({"treated", "treatment"}, {"untreated", "control", "placebo"}),
    "event": ({"event"}, {"censored", "noevent"}),
    "dead": ({"dead", "died", "death"}, {"alive", "survived", "censored"}),
    "positive": ({"positive", "pos"}, {"negative", "neg"}),
    "present": ({"present"}, {"absent"}),
}


def plain_word(value: Any) -> str:
    """Return a label without its letter case, spaces or inner hyphens."""
    if isinstance(value, bool | np.bool_ | Real):
        return "1" if value == 1 else "0" if value == 0 else str(value)
    text = value.decode("latin-1") if isinstance(value, bytes) else str(value)
    return re.sub(r"\s|(?<=[a-z])[_-](?=[a-z])", "", text.lower())


def coding_of(words: Iterable[str]) -> str | None:
    """Return the name of the first coding that has all these words."""
    used = set(words)
    return next((name for name, (ones, zeros) in CODINGS.items() if used <= ones | zeros), None)


def _unknown_coding(name: str, index: tuple[int, ...], value: Any, distinct: list[Any]) -> ValueError:
    examples = " or ".join(f"{name} == {shown(each)}" for each in (distinct if len(distinct) == 2 else [value]))
    return ValueError(
        f"{name} must be coded 0/1, True/False, Yes/No or Case/Control; {name}{position(index)} is {shown(value)} "
        f"(its values are {listed(distinct)}). Say which value counts as 1 by a comparison, such as {examples}"
    )


def indicator(values: Any, name: str) -> Floats:
    """Return a private array of 1, 0 and NaN (missing) from any unambiguous yes/no coding."""
    array = as_array(values, name)
    if array.dtype.kind in "biufmM":
        numbers = floats(array, name)
        if array.dtype.kind != "b" and (bad := (numbers != 0) & (numbers != 1) & (known := numbers == numbers)).any():
            raise _unknown_coding(name, first_true(bad), numbers[first_true(bad)], list(np.unique(numbers[known])))
        return numbers
    index, distinct = distinct_values(array, name)
    words = [plain_word(value) for value in distinct]
    coding = coding_of(words)
    if coding is None:
        stray = next(i for i in range(len(words)) if coding_of(words[: i + 1]) is None)
        raise _unknown_coding(name, first_true((index == stray).reshape(array.shape)), distinct[stray], distinct)
    return np.array([word in CODINGS[coding][0] for word in words] + [np.nan])[index].reshape(array.shape)


def looks_binary(values: Any) -> bool:
    """Say whether a column has some values, and all in a coding that `indicator` accepts."""
    _, distinct = distinct_values(as_array(values, "values"), "values")
    return bool(distinct) and coding_of(map(plain_word, distinct)) is not None
