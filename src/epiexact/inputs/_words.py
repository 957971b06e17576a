"""What single values mean: yes or no, missing, or an answer such as 9 or "Unknown" that may stand for missing."""

import re
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from ._checks import shown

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
# In these, the words for 0 may name different groups, as placebo and untreated do.
_SEVERAL_ZEROS = ("treated", "dead")
# "None" is left out: it is the usual name of the lowest level of an exposure.
MISSING_WORDS = frozenset({"", ".", "na", "n/a", "#n/a", "nan", "<na>", "null"})
MISSING_CODES = frozenset(
    {7, 8, 9, -7, -8, -9, -77, -88, -99, -999, -9999, 77, 88, 97, 98, 99, 777, 888, 998, 999, 9999}
)
_UNKNOWN = re.compile(
    r"u|unk\.?|unknown|nk|dk|\?+|-+|missing|refused|declined|unsure|uncertain|noanswer|nodata|noresponse|"
    r"do(n['\u2019]?t|not)know|not(known|stated|recorded|asked|answered|available|applicable|done|tested|sure|reported)"
)
_MOST_OTHER_ANSWERS = 3


def is_missing(value: Any) -> bool:
    """Say whether a value is None, NaN, NA, NaT or a word that stands for them."""
    if isinstance(value, str):
        return value.strip().lower() in MISSING_WORDS
    return value is None or type(value).__name__ in ("NAType", "MaskedConstant") or bool(value != value)


def na_may_be_label(values: Iterable[Any]) -> bool:
    """Say whether "NA" stands among two-letter codes, where it may be North America, Namibia or Napoli."""
    others = {value for value in values if not is_missing(value) or str(value) == "NA"}
    two_letters = all(isinstance(value, str) and re.fullmatch("[A-Z]{2}", value) for value in others)
    return two_letters and "NA" in others and bool(others - {"NA", "NO"})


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


def means_unknown(value: Any) -> bool:
    """Say whether a value is a usual code or word for an answer that is not known."""
    word = plain_word(value)
    return bool(_UNKNOWN.fullmatch(word)) or word.removesuffix(".0") in map(str, MISSING_CODES)


def coding_among(words: Iterable[str]) -> str | None:
    """Return the coding of a yes/no column that may also have a few other answers, such as "Unknown" or "Former"."""
    used = set(words)
    answers = {word for word in used if not means_unknown(word)}
    if answers and (coding := coding_of(answers)):
        return coding
    yes, no = CODINGS["yes"]
    others = answers - yes - no
    # Beside other letters or numbers, T, F, N, 0 and 1 are more likely to be grades or stages.
    graded = used & {"t", "f"} or not all(len(word) > 1 and word[0].isalpha() for word in others)
    return "yes" if used & yes and used & no and len(others) <= _MOST_OTHER_ANSWERS and not graded else None


def meaning(word: str, coding: str) -> Any:
    """Return 1 or 0 for any spelling of the coding's yes or no, and any other word as it is."""
    ones, zeros = CODINGS[coding]
    return 1 if word in ones else 0 if word in zeros and coding not in _SEVERAL_ZEROS else word


def how_to_blank(name: Any, codes: Sequence[Any]) -> str:
    """Return advice on making some values of a column missing."""
    values = f"[{', '.join(map(shown, codes))}]"
    return (
        f"mark {'it' if len(codes) == 1 else 'them'} missing: data[{name!r}] = data[{name!r}].replace({values}, "
        f"np.nan), or read_table(..., missing={{{name!r}: {values}}})"
    )
