"""The range of values that a label such as "under 5", "12-23 months" or "2,000+" stands for."""

import math
import re
import unicodedata
from typing import NamedTuple

_DAYS_IN_YEAR = 365.25
# For each dimension, the size of each unit under all its spellings. A plural's "s" is dropped before looking here.
_SIZES = {
    "time": {
        "sec second": 1 / 86_400,
        "min minute": 1 / 1440,
        "h hr hour": 1 / 24,
        "d day": 1,
        "w wk week": 7,
        "mo mon mth month": _DAYS_IN_YEAR / 12,
        "y yr year": _DAYS_IN_YEAR,
    },
    "mass": {
        "pg": 1e-12,
        "ng nanogram": 1e-9,
        "\u03bcg ug mcg microgram": 1e-6,
        "mg milligram": 1e-3,
        "g gm gram": 1,
        "oz ounce": 28.35,
        "lb pound": 453.6,
        "kg kilo kilogram": 1e3,
    },
    "volume": {"\u03bcl ul": 1e-6, "ml cc millilitre milliliter": 1e-3, "cl": 1e-2, "dl": 0.1, "l litre liter": 1},
    "length": {
        "\u03bcm um": 1e-6,
        "mm": 1e-3,
        "cm": 1e-2,
        "inch inche": 0.0254,
        "ft foot feet": 0.3048,
        "metre meter": 1,
        "km kilometre kilometer": 1e3,
        "mi mile": 1609.3,
    },
    "absorbed dose": {"\u03bcgy": 1e-6, "mgy": 1e-3, "cgy": 1e-2, "gy": 1},
    "equivalent dose": {"\u03bcsv": 1e-6, "msv": 1e-3, "sv": 1},
    "amount": {"pmol": 1e-12, "nmol": 1e-9, "\u03bcmol umol": 1e-6, "mmol": 1e-3, "mol": 1},
    "share": {"ppb": 1e-9, "ppm": 1e-6, "% percent": 1e-2},
    "": {"k thousand": 1e3, "million": 1e6},
}
_UNITS = {
    spelling: (dimension, size)
    for dimension, sizes in _SIZES.items()
    for spellings, size in sizes.items()
    for spelling in spellings.split()
}
MEANINGS_OF_M = ("month", "minute", "metre", "million")
_FILLERS = frozenset({"age", "aged", "old", "of", "from", "between", "time", "x"})
_REWRITES = {
    r"[\u2010-\u2015\u2212]": "-",
    r"(?<=\d)_(?=\d)": "-",  # As in a name made for a program: age_5_9.
    r"_": " ",
    r"\u2264|=<": "<=",
    r"\u2265|=>": ">=",
    r"\(n ?= ?[\d,]+\)": "",  # A count of people.
    r"(?<=\d)(st|nd|rd|th)\b": "",
    r"(?<![a-z])(to|under|over|age|aged)(?=\d)": r"\1 ",
    r"\b((?:19|20)\d\d)/(?=\d\d)": r"\1-",  # A season.
    r"\bdaily\b": "per day",
    r"\b(week|month|year)ly\b": r"per \1",
    r"/|\b(a|an|each)(?= (hour|day|week|month|year))": " per ",
}
_BELOW = re.compile(
    r"<=?|\b(?:(?:or|and) )?(?:under|below|less|fewer|younger|lower|shorter|before|earlier)\b"
    r"(?: than)?(?: or equal to)?|\b(?:up to|upto|at most|no more than|not more than)\b"
)
_ABOVE = re.compile(
    r">=?|\+|\b(?:(?:or|and) )?(?:over|above|more|greater|older|higher|longer|after|later|plus)\b"
    r"(?: than)?(?: or equal to)?|\b(?:at least|and up|upwards?|onwards?)\b"
)
# English, and the word for "to" in other languages of western Europe.
_TO = "to|through|and|or|a|\xe0|at\xe9|bis|tot|till?"
# What stands between the two numbers of "6 months to under 1 year", or of "18.5 <= BMI < 25".
_JOIN = re.compile(
    rf"(?P<unit>[^-<]*?) ?(?:(?:-|~|\b(?:{_TO})\b) ?(?:{_BELOW.pattern})?|<=?[a-z ]*<=?) ?(?P<minus>-)?\W?"
)
_INTERVAL = re.compile(r"[\[(]([^,;]+)[,;]([^,;]+)[\])]")
_WORD = re.compile(r"[^\W\d_][^\W_]*(?:\.\d+)?|%")


def _number_pattern(decimal: str, groups: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{groups}]\d{{2,3}})*[{groups}]\d{{3}}(?!\d)|\d+"
    # A digit that follows a letter is part of a name, as in Q1, m2 or PM2.5.
    return re.compile(rf"(?<![^\W_])(?<!\d[.,])((?:(?:{whole})(?:[{decimal}]\d+)?|\.\d+)(?:e[+-]?\d+)?)")


_GROUP_MARKS = {".": ", '\u2019", ",": ". '\u2019"}
_NUMBERS = {decimal: _number_pattern(decimal, groups) for decimal, groups in _GROUP_MARKS.items()}


class Unit(NamedTuple):
    """What follows a number: "mg of salt a day" has the dimensions mass and per time, and the word salt."""

    size: float = 1.0
    dimensions: tuple[str, ...] = ()
    words: tuple[str, ...] = ()


class Band(NamedTuple):
    """The limits are in ``unit``. They are equal for a single value, and infinite at an open end."""

    low: float
    high: float
    unit: Unit = Unit()
    name: tuple[str, ...] = ()  # The words before the numbers.


def normalized(label: str) -> str:
    """Return a label in lower case, with one spelling for its signs."""
    text = re.sub(r"(?<=\d)(?=[\xb2\xb3\xb9\u2070-\u207b])", "^", label)  # A power must not become one more digit.
    text = unicodedata.normalize("NFKC", text).lower()
    for pattern, replacement in _REWRITES.items():
        text = re.sub(pattern, replacement, text)
    return " ".join(text.split())


def _words(text: str) -> list[str]:
    singular = (word.removesuffix("s") if len(word) > 2 else word for word in _WORD.findall(text))
    return [word for word in singular if word not in _FILLERS]


def _unit(text: str, meaning_of_m: str) -> Unit:
    size = 1.0
    dimensions = []
    words = []
    divides = False
    for word in _words(text):
        known = _UNITS.get(meaning_of_m if word == "m" else word)
        if word == "per":
            divides = True
        elif known is None:
            words.append(word)
        else:
            dimension, factor = known
            size *= 1 / factor if divides else factor
            if dimension:
                dimensions.append(f"per {dimension}" if divides else dimension)
    return Unit(size, tuple(dimensions), tuple(words))


def _value(text: str, decimal: str) -> float:
    if text.startswith("."):
        return float(text)
    return float(text.translate(str.maketrans(decimal, ".", _GROUP_MARKS[decimal])))


def _interval(text: str) -> Band | None:
    """Read the labels that pandas and R give, such as "(0, 5]"."""
    if not (ends := _INTERVAL.fullmatch(text)):
        return None
    try:
        low, high = map(float, ends.groups())
    except ValueError:
        return None
    return Band(low, high) if low < high else None


def _open_or_single(before: str, value: float, after: str, meaning_of_m: str) -> Band | None:
    is_below = bool(_BELOW.search(f"{before} {after}"))
    before = _BELOW.sub(" ", before)
    after = _BELOW.sub(" ", after)
    # The old tables' "45-" runs up to the next band.
    is_above = bool(_ABOVE.search(f"{before} {after}") or re.match(r" ?-( |$)", after))
    if is_below and is_above:
        return None
    unit = _unit(_ABOVE.sub(" ", after), meaning_of_m)
    name = tuple(_words(_ABOVE.sub(" ", before)))
    return Band(-math.inf if is_below else value, math.inf if is_above else value, unit, name)


def _closed(before: str, low: float, between: str, high: float, after: str, meaning_of_m: str) -> Band | None:
    if not (join := _JOIN.fullmatch(between)):
        return None
    if join["minus"]:
        high = -high
    unit = _unit(after, meaning_of_m)
    own = _unit(join["unit"], meaning_of_m)
    if own != Unit():
        # In "500 mg-1 g/day" the first number's unit is only the start of the second's.
        if own.dimensions != unit.dimensions[: len(own.dimensions)]:
            return None
        counterpart = after if " per " in between else after.partition(" per ")[0]
        low *= own.size / _unit(counterpart, meaning_of_m).size
    elif 1800 <= low < 2100 and 0 <= high < 100:  # Calendar years, as in 1995-99 or 1999-03.
        high = low + (high - low) % 100
    return Band(low, high, unit, tuple(_words(_ABOVE.sub(" ", before)))) if low <= high else None


def read_band(text: str, decimal: str, meaning_of_m: str) -> Band | None:
    """Return the band that a `normalized` label names under a decimal mark, or None if it names none."""
    if interval := _interval(text):
        return interval
    before, *rest = _NUMBERS[decimal].split(text)
    if len(rest) not in (2, 4):
        return None
    if any(re.match(r"[.,]\d", after) for after in rest[1::2]):  # Under a decimal comma, "0.5 g" is not 0 g.
        return None
    first = _value(rest[0], decimal)
    if re.search(r"(^|[^\w])-$", before):
        first = -first
    if len(rest) == 2:
        return _open_or_single(before, first, rest[1], meaning_of_m)
    return _closed(before, first, rest[1], _value(rest[2], decimal), rest[3], meaning_of_m)
