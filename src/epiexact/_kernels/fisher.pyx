"""Fisher's test. Most tables take a short path; any doubt goes to the general one."""

from libc.math cimport ceil, exp, fabs, floor, log

from epiexact._kernels.laws cimport HYPERGEOMETRIC, Law, Mass, Placed, Theta, cell_law, place
from epiexact._kernels.logs cimport log_factorial, log_factorials
from epiexact._kernels.mass cimport log_probability, probability
from epiexact._kernels.rules cimport MINLIKE, exact_pvalue
from epiexact._kernels.wide cimport Wide, minus, wide


cdef extern from "terms.h" nogil:
    double central_tail "EE_PICK(central_tail)"(double a, double b, double c, double d, double floor) noexcept

cdef double LARGEST_TOTAL = 3e7  # Up to here products of cells are exact, and term ratios need no restart.
cdef double NEGLIGIBLE = 2.0**-50  # The stopping test sees the first of four terms, all of which are added.
cdef double DOUBT = 1e-10  # Far above the rounding in a difference of log probabilities.


cdef double _general(double a, double b, double c, double d, int direction, bint midp, bint as_log) noexcept nogil:
    cdef Law law = cell_law(HYPERGEOMETRIC, a, b, c, d)
    cdef Placed at = place(&law, Theta(wide(1), wide(0), 0.0))
    cdef bint tied
    cdef Mass mass = exact_pvalue(&law, &at, direction, MINLIKE, midp, &tied)
    return log_probability(mass) if as_log else probability(mass)


cdef inline double _opposite_tail(double a, double b, double c, double d, Wide cells) noexcept nogil:
    """Return the upper tail that is less likely than this table, which lies below the mode; -1 if in doubt.

    The log probabilities are concave, so the chord through two neighbours leads to the cut in a step or two.
    """
    cdef double last = min(b, c), mean = (b * c - a * d) / (a + b + c + d), gap, slope, weight
    cdef double j = min(floor(2 * mean), last - 1)
    cdef Wide other
    for _ in range(8):
        other = log_factorials(a + j, b - j, c - j, d + j, False)
        gap = (cells.hi - other.hi) + (cells.lo - other.lo)
        slope = log((b - j) * (c - j) / ((a + j + 1) * (d + j + 1)))
        if j == last - 1 and gap + slope > DOUBT:
            return 0
        if slope >= 0 or fabs(gap) < DOUBT or fabs(gap + slope) < DOUBT:
            return -1
        if gap > 0 > gap + slope:
            weight = exp(gap)
            return weight * central_tail(a + j, b - j, c - j, d + j, NEGLIGIBLE / weight)
        j = min(j + ceil(-gap / slope) - 1, last - 1)
        if j < 1:
            return -1
    return -1


cdef double fisher(double a, double b, double c, double d, int direction, bint midp, bint as_log) noexcept nogil:
    """Return the p-value, by probability if two-sided (direction 0), or its log."""
    cdef double total = a + b + c + d, factor, opposite = 0, value
    cdef Wide cells, observed
    if a * d > b * c:  # Swap the columns, so that the table lies below the mean.
        a, b, c, d, direction = b, a, d, c, -direction
    if total > LARGEST_TOTAL or direction > 0:
        return _general(a, b, c, d, direction, midp, as_log)
    if b * c <= (a + 1) * (d + 1):  # The table is a mode.
        if direction == 0 and not midp:
            return 0.0 if as_log else 1.0
        return _general(a, b, c, d, direction, midp, as_log)
    cells = log_factorials(a, b, c, d, False)
    factor = (0.5 if midp else 1.0) + central_tail(b, a, d, c, NEGLIGIBLE)
    if direction == 0:
        opposite = factor if fabs(a - d) == fabs(b - c) else _opposite_tail(a, b, c, d, cells)
        if opposite < 0:
            return _general(a, b, c, d, direction, midp, as_log)
    observed = minus(minus(log_factorials(a + b, c + d, a + c, b + d, False), log_factorial(total, False)), cells)
    cdef Mass mass = Mass(observed.hi, (factor + opposite) * (1 + observed.lo), 0, 0)
    if not as_log:
        return probability(mass)
    value = log_probability(mass)
    return value if value < -0.1 else _general(a, b, c, d, direction, midp, as_log)
