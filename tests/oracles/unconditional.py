"""Unconditional p-values by brute force: every table is ranked, and the baseline is searched on a fine grid.

Scores come from the variance of the contrast in 50 digits, and a margin is given as text or a fraction, so ties are
those of the definition. Nothing assumes that a region is a staircase.
"""

from fractions import Fraction
from functools import cache
from math import comb

import mpmath as mp
import numpy as np
from scipy.optimize import minimize_scalar
from scipy.stats import binom


def baselines(kind, value):
    """Return the range of the second risk; for pairs, of the second discordant share."""
    if kind == "ratio":
        return 0 * value, min(1, 1 / value)
    return max(0 * value, -value), (1 - value) / 2 if kind == "paired" else min(1, 1 - value)


def tables(kind, n1, n0):
    return [(x, y) for x in range(n1 + 1) for y in range(n0 + 1) if kind != "paired" or x + y <= n1]


def _score(kind, x, n1, y, n0, value, halvings, sqrt):
    """The same lines serve arrays of floats and single numbers of many digits."""
    low, high = baselines(kind, value)
    slope, shift = (value, 0) if kind == "ratio" else (1, value)
    p0, step = (low + high) / 2 + 0 * x, (high - low) / 4
    for _ in range(halvings):
        p1 = slope * p0 + shift
        if kind == "paired":
            rise = x / p1 + y / p0 - 2 * (n1 - x - y) / (1 - p1 - p0)
        else:
            rise = slope * (x / p1 - (n1 - x) / (1 - p1)) + y / p0 - (n0 - y) / (1 - p0)
        p0, step = p0 + step * (2 * (rise > 0) - 1), step / 2
    p1 = slope * p0 + shift
    variance = (p1 + p0 - value**2) / n1 if kind == "paired" else p1 * (1 - p1) / n1 + slope**2 * p0 * (1 - p0) / n0
    return (x * n0 - slope * y * n1 - shift * n1 * n0) / (n1 * n0) / sqrt(variance)


@cache
def scores(kind, n1, n0, value):
    x, y = np.array(tables(kind, n1, n0), dtype=float).T
    return _score(kind, x, n1, y, n0, float(Fraction(value)), 44, np.sqrt)


@cache
def _fine_score(kind, x, n1, y, n0, value):
    value = Fraction(value)
    return _score(kind, x, n1, y, n0, mp.mpf(value.numerator) / value.denominator, 130, mp.sqrt)


@mp.workdps(50)
def _score_signs(kind, a, n1, c, n0, value, rank):
    listed, rough = tables(kind, n1, n0), rank(scores(kind, n1, n0, value))
    own = listed.index((a, c))
    gaps = rough - rough[own]
    for place in np.flatnonzero(np.abs(gaps) < 1e-7):
        if place != own:
            x, y = listed[place]
            gap = rank(_fine_score(kind, x, n1, y, n0, value)) - rank(_fine_score(kind, a, n1, c, n0, value))
            gaps[place] = 0 if abs(gap) < 1e-30 else gap
    return np.sign(gaps)


def _fisher_signs(a, n1, c, n0, side):
    def tail(x, y):
        beyond = [k for k in range(x + y + 1) if side * (k - x) >= 0]
        return Fraction(sum(comb(n1, k) * comb(n0, x + y - k) for k in beyond), comb(n1 + n0, x + y))

    own = tail(a, c)
    return np.array([np.sign(own - tail(x, y)) for x, y in tables("difference", n1, n0)], dtype=float)


def chances(kind, n1, n0, p1, p0):
    """Return the probability of every table, along the last axis."""
    x, y = np.array(tables(kind, n1, n0)).T
    p1, p0 = (np.clip(p, 0, 1)[..., None] for p in (p1, p0))
    second = binom.pmf(np.arange(n0 + 1), n0, p0)[..., y]
    if kind == "paired":
        return second * binom.pmf(x, n1 - y, np.minimum(p1 / np.maximum(1 - p0, 1e-300), 1))
    return second * binom.pmf(np.arange(n1 + 1), n1, p1)[..., x]


@cache
def _on_a_grid(kind, n1, n0, value, ends):
    grid = ends[0] + (ends[1] - ends[0]) * np.sin(np.linspace(0, np.pi / 2, 301)) ** 2
    return grid, chances(kind, n1, n0, grid * value if kind == "ratio" else grid + value, grid)


def _supremum(kind, n1, n0, value, weights, ends):
    def lack(p0):
        return -chances(kind, n1, n0, p0 * value if kind == "ratio" else p0 + value, p0) @ weights

    grid, table = _on_a_grid(kind, n1, n0, value, ends or baselines(kind, value))
    heights = table @ weights
    peaks = 1 + np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:]))
    peaks = [place for place in sorted(peaks, key=lambda at: -heights[at])[:3] if heights[place] > 0.99 * heights.max()]
    found = [minimize_scalar(lack, bounds=grid[[at - 1, at + 1]], options={"xatol": 1e-8}).fun for at in peaks]
    return max([heights.max(), *np.negative(found)])


def pvalue(kind, a, n1, c, n0, value, sides, midp=False, boschloo=False, ends=None):
    """``sides`` is "greater", "less", "central" or "score". For pairs, a and c are the discordant counts."""
    if sides == "central":
        tails = [pvalue(kind, a, n1, c, n0, value, side, midp, boschloo, ends) for side in ("greater", "less")]
        return min(1, 2 * min(tails))
    side = 1 if sides == "greater" else -1
    if boschloo:
        signs = _fisher_signs(a, n1, c, n0, side)
    else:
        signs = _score_signs(kind, a, n1, c, n0, value, abs if sides == "score" else lambda score: side * score)
    return _supremum(kind, n1, n0, float(Fraction(value)), (signs > 0) + (signs == 0) * (0.5 if midp else 1), ends)
