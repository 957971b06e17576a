"""Stata files."""

import io
from typing import Any

import numpy as np
import pandas as pd

from epiexact.inputs._coding import is_missing, listed, looks_binary


def is_stata(content: bytes) -> bool:
    """Say whether the bytes begin as a .dta file does: a tag, or a release, byte order and file type."""
    old = len(content) > 3 and 102 <= content[0] <= 115 and content[1] <= 2 and content[2] == 1
    return old or content.startswith(b"<stata_dta>")


def stata_frame(content: bytes, marks: set[Any], as_labels: set[str], notes: list[str]) -> pd.DataFrame:
    """Return the data with 64-bit numbers, and value labels wherever they name every value."""
    try:
        frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
    except Exception as error:  # A damaged file fails in whichever of pandas' unpacking steps meets it.
        raise ValueError(f"the file is not a readable Stata file ({error})") from error
    columns = {name: _widened(frame[name], marks, name in as_labels) for name in frame.columns}
    for name, labels in _value_labels(content, frame.select_dtypes("number"), notes).items():
        columns[name] = _labelled(columns[name], labels, marks, notes)
    columns |= {name: columns[name].astype("category") for name in as_labels & columns.keys()}
    return pd.DataFrame(columns).set_axis(frame.index + 1)


def _value_labels(content: bytes, codes: pd.DataFrame, notes: list[str]) -> dict[str, dict[Any, str]]:
    """Return each variable's labels by reading it again with them: pandas does not say which set a variable uses."""
    names = list(codes.columns)
    if codes.empty:
        return {}
    try:
        frame = pd.read_stata(io.BytesIO(content), columns=names)
    except ValueError:  # Two values of some variable share a label.
        if len(names) == 1:
            notes.append(f"{names[0]} has one label for several values, and was read as numbers")
            return {}
        half = len(names) // 2
        return _value_labels(content, codes[names[:half]], notes) | _value_labels(content, codes[names[half:]], notes)
    found = {}
    for name in frame.select_dtypes("category"):
        distinct = codes[name].drop_duplicates()
        pairs = zip(distinct, frame[name][distinct.index], strict=True)
        found[name] = {code: label for code, label in pairs if isinstance(label, str)}
    return found


def _widened(values: pd.Series, marks: set[Any], as_labels: bool) -> pd.Series:
    if values.dtype.kind == "M":
        return values
    if values.dtype.kind not in "iuf":
        values = values.str.strip()
        absent = values == "" if as_labels else values.map(is_missing).astype(bool)
        return values.mask(absent | values.isin([str(mark) for mark in marks]))
    if values.dtype == np.float32:
        # The shortest decimal is what was typed: 71.3, not 71.30000305. Whole numbers are already exact.
        typed = values.to_numpy().astype(str).astype(np.float64)
        values = values.astype(np.float64).where(values == np.floor(values), typed)
    values = values.astype(np.float64 if values.dtype.kind == "f" else np.int64)
    return values.mask(values.isin(pd.to_numeric(pd.Series(list(marks), dtype=object), errors="coerce")))


def _labelled(values: pd.Series, labels: dict[Any, str], marks: set[Any], notes: list[str]) -> pd.Series:
    values = values.mask(values.isin([value for value, label in labels.items() if label in marks]))
    used = sorted(values.dropna().unique())
    names = [labels[value].strip() for value in used if value in labels]
    if len(set(names)) < len(used):
        if names:
            notes.append(f"{values.name} has labels for only some values ({listed(names)}), and was read as numbers")
        return values
    if set(used) <= {0, 1} and not looks_binary(names):
        return values
    return pd.Series(pd.Categorical(values, categories=used).rename_categories(names))
