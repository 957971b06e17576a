"""Reading bytes as a file, and a frame as plain lists."""

import io

import pandas as pd

from epiexact import read_table


def read(content, **options):
    return read_table(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def values(frame):
    return {name: [None if pd.isna(value) else value for value in frame[name]] for name in frame}
