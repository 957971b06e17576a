"""An exact limit from a good start, usually in one pass over the terms.

With A the tail and B the rest, the limit solves (1 − target)·A = target·B. Moving β by δ multiplies term i by
exp(iδ), so the sums of i^k·term give that equation as a power series in δ, which is solved in its place.
"""

from libc.math cimport NAN, exp, fabs, log

from epiexact._kernels.laws.laws cimport Law
from epiexact._kernels.laws.terms cimport SERIES_ORDER, Terms, set_factors, sum_series

cdef enum:
    MOST_PASSES = 6
    MOST_TERMS = 1 << 27

cdef double NEGLIGIBLE = 2.0**-51
# A bound on the last term of the series, as a change in β. The next is smaller by a factor of 100 or more.
cdef double LAST_TERM = 3e-14
cdef double INVERSE_FACTORIALS[7]
INVERSE_FACTORIALS[:] = [1, 1, 1. / 2, 1. / 6, 1. / 24, 1. / 120, 1. / 720]


cdef inline bint _sum_side(const Law* law, int direction, double ratio, double floor, double* sums) noexcept nogil:
    cdef Terms terms
    set_factors(&terms, law, 0, direction)
    terms.ratio, terms.ratio_fourth = ratio, (ratio * ratio) * (ratio * ratio)
    return not sum_series(&terms, floor, MOST_TERMS, sums)


cdef inline double _small_root(const double* c) noexcept nogil:
    """Return the root near 0 of Σ c[k]·δ^k: three terms of its reversion, then two Newton steps."""
    cdef double x = -c[0] / c[1], second = c[2] / c[1], third = c[3] / c[1], value, slope
    cdef int k
    x *= 1 + x * (x * (2 * second * second - third) - second)
    for _ in range(2):
        value, slope = c[SERIES_ORDER], 0
        for k in range(SERIES_ORDER - 1, -1, -1):
            slope = slope * x + value
            value = value * x + c[k]
        x -= value / slope
        if fabs(value) < 1e-9 * fabs(c[1] * x) or fabs(value * second) < 1e-10:
            return x
    return NAN


cdef double series_root(const Law* law, int direction, double share, double target, double start) noexcept nogil:
    """Return the β at which a tail of a law of cells is ``target`` ≤ ½, or NaN if the start is too far from it."""
    cdef double beta = start, ratio, move, size, sign
    cdef double tail[SERIES_ORDER + 1]
    cdef double rest[SERIES_ORDER + 1]
    cdef double series[SERIES_ORDER + 1]
    cdef int k
    for _ in range(MOST_PASSES):
        ratio = exp(direction * beta)
        if not (_sum_side(law, direction, ratio, NEGLIGIBLE, tail)
                and _sum_side(law, -direction, 1 / ratio, NEGLIGIBLE / (2 * target), rest)):
            return NAN
        tail[0] += share
        rest[0] += 1 - share
        sign = target
        for k in range(SERIES_ORDER + 1):
            series[k] = ((1 - target) * tail[k] - sign * rest[k]) * INVERSE_FACTORIALS[k]
            sign = -sign
        move = _small_root(series)
        size = (tail[SERIES_ORDER] + target * rest[SERIES_ORDER]) * INVERSE_FACTORIALS[SERIES_ORDER]
        size *= (move * move) * (move * move) * (move * move) / series[1]
        if size < LAST_TERM:
            return beta + direction * move
        if not size < 1e-3 * fabs(move):  # Too far for the series: take Newton's step on log(A/B).
            move = log(target * rest[0] / ((1 - target) * tail[0])) / (tail[1] / tail[0] + rest[1] / rest[0])
        if not fabs(move) < 40:
            return NAN
        beta += direction * move
    return NAN
