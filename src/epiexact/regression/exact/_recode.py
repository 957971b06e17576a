"""Whole-number linear algebra: which combinations of the covariates are short, and which finish early."""

import math

import numpy as np

from ..._types import Integers


def _primitive(vector: np.ndarray) -> np.ndarray:
    return vector // max(math.gcd(*vector), 1)


def echelon(rows: Integers) -> tuple[list[int], list[np.ndarray]]:
    """Return the first independent columns, and for each a combination of columns that is 0 on the longest run
    of leading rows that the combinations before it allow.

    The arithmetic is in Python's integers, so a rank is never a matter of tolerance.
    """
    size = rows.shape[1]
    waiting = {column: np.array([int(k == column) for k in range(size)], object) for column in range(size)}
    columns, combinations = [], []
    while waiting and len(rows):
        basis = np.column_stack(list(waiting.values()))
        fits = int(np.abs(basis).sum(axis=0).max()) * max(int(np.abs(rows).max()), 1) < 2**62
        values = rows @ basis.astype(np.int64) if fits else rows.astype(object) @ basis
        live = np.flatnonzero((values != 0).any(axis=1))
        if not len(live):
            break
        first = dict(zip(waiting, values[live[0]].tolist(), strict=True))
        pivot = min((column for column in first if first[column]), key=lambda column: abs(first[column]))
        chosen = waiting.pop(pivot)
        waiting = {k: _primitive(first[pivot] * vector - first[k] * chosen) for k, vector in waiting.items()}
        columns.append(pivot)
        combinations.append(chosen)
        rows = rows[live[1:]]
    return columns, combinations


def shortened(x: Integers, weights: Integers, kept: int) -> Integers:
    """Add whole multiples of columns to one another until none gets a smaller weighted sum of sizes.

    Fixing the new totals is the same as fixing the old, but they take fewer values and bound one another better.
    The first ``kept`` columns stay as they are.
    """
    x, scale = x.copy(), weights.astype(float)
    improved = True
    while improved:
        improved = False
        for source in range(x.shape[1]):
            column = x[:, source] = x[:, source] // max(np.gcd.reduce(x[:, source]), 1)
            weighted = scale * column
            slopes = weighted @ x / (weighted @ column)
            for multiples in (np.rint(slopes), np.sign(slopes)):
                multiples[source] = multiples[:kept] = 0
                trial = x - np.outer(column, multiples.astype(np.int64))
                better = scale @ np.abs(trial) < scale @ np.abs(x)
                x[:, better] = trial[:, better]
                improved |= bool(better.any())
    return x
