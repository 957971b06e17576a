"""Stata files."""

import io
from typing import Any

import numpy as np
import pandas as pd

from .._coding import is_missing, listed, looks_binary


def is_stata(content: bytes) -> bool:
    """Say whether the bytes begin as a .dta file does: a tag, or a release, byte order and file type."""
    old = len(content) > 3 and 102 <= content[0] <= 115 and content[1] <= 2 and content[2] == 1
    return old or content.startswith(b"<stata_dta>")


def stata_frame(content: bytes, marks: set[Any], notes: list[str]) -> pd.DataFrame:
    """Return the data with 64-bit numbers, and value labels wherever they name every value."""
    try:
        with pd.read_stata(io.BytesIO(content), iterator=True) as reader:
            frame = reader.read(convert_categoricals=False)
            label_sets = reader.value_labels()
            # pandas has no public way to say which set of labels a variable uses.
            set_names = dict(zip(frame.columns, getattr(reader, "_lbllist", frame.columns), strict=True))
    except Exception as error:  # A damaged file fails in whichever of pandas' unpacking steps meets it.
        raise ValueError(f"the file is not a readable Stata file ({error})") from error
    columns = {name: _widened(frame[name], marks) for name in frame.columns}
    for name, values in columns.items():
        if labels := label_sets.get(set_names[name]):
            columns[name] = _labelled(values, labels, marks, notes)
    return pd.DataFrame(columns).set_axis(frame.index + 1)


def _widened(values: pd.Series, marks: set[Any]) -> pd.Series:
    if values.dtype.kind == "M":
        return values
    if values.dtype.kind not in "iuf":
        values = values.str.strip()
        return values.mask(values.map(is_missing).astype(bool) | values.isin([str(mark) for mark in marks]))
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
