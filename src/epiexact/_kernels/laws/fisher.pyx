"""Fisher's test by the quickest way that is sure. Any doubt about a tie goes to the general rule."""

from libc.math cimport exp, fabs, log1p

from epiexact._kernels.laws.laws cimport HYPERGEOMETRIC, Law, Mass, Placed, Theta, cell_law, place
from epiexact._kernels.numerics.logs cimport TABULATED, log_factorial, log_factorials
from epiexact._kernels.laws.mass cimport log_probability, probability
from epiexact._kernels.laws.rules cimport MINLIKE, exact_pvalue
from epiexact._kernels.laws.terms cimport central_tails
from epiexact._kernels.numerics.wide cimport Wide, minus, tidied, wide

cdef enum:
    WHOLE_TOTAL = 54  # Up to here every count of subsets, and half of it, is exact in a double.

cdef double LARGEST_TOTAL = 3e7  # Up to here products of cells are exact, and term ratios need no restart.
cdef double DOUBT = 1e-10  # Far above the rounding in a ratio of probabilities.
cdef double UNSURE = 2  # No p-value, and no log of one.
cdef double choose[WHOLE_TOTAL + 1][WHOLE_TOTAL + 1]

# A table that lies below the mode, as its first cell goes.
cdef struct Cells:
    double a, b, c, d


cdef inline double _share(double counted, double left_out, bint as_log) noexcept nogil:
    return 0.0 - log1p(left_out / counted) if as_log else counted / (counted + left_out)


cdef double _by_counting(int a, int b, int c, int d, int direction, double share, bint as_log) noexcept nogil:
    """Count subsets, so that ties are exact and the p-value is rounded once."""
    cdef const double* exposed = choose[a + b]
    cdef const double* unexposed = choose[c + d]
    cdef double observed = exposed[a] * unexposed[c], counted = 0, weight, rank
    cdef int j, first = -min(a, d), last = min(b, c)
    for j in range(first, last + 1):
        weight = exposed[a + j] * unexposed[c - j]
        rank = observed - weight if direction == 0 else <double>(direction * j)
        counted += weight * ((rank > 0) + share * (rank == 0))
    return _share(1, 0, as_log) if first == last else _share(counted, choose[a + b + c + d][a + c] - counted, as_log)


cdef inline double _by_walking(Cells t, double share, bint as_log) noexcept nogil:
    """Walk over the mode to the other tail, which needs no logarithm. Terms are relative to the observed."""
    cdef double term = 1, middle = 0, j = 0, last = min(t.b, t.c)
    while True:
        term *= (t.b - j) * (t.c - j) / ((t.a + j + 1) * (t.d + j + 1))
        j += 1
        if term < 1 + DOUBT:
            break
        middle += term
    cdef double level = 1, beyond = central_tails(t.a, t.b, t.c, t.d, min(j, last), term)
    if term > 1 - DOUBT:
        if fabs(t.a - t.d) != fabs(t.b - t.c):
            return UNSURE
        level = 2  # Equal margins make the law symmetric.
    else:
        beyond += term
    return _share(beyond + share * level, middle + (1 - share) * level, as_log)


cdef inline double _log_ratio(Cells t, Wide observed, double j) noexcept nogil:
    cdef Wide other = log_factorials(t.a + j, t.b - j, t.c - j, t.d + j, False)
    return (observed.hi - other.hi) + (observed.lo - other.lo)


cdef inline double _skewed(Cells t, double reflection) noexcept nogil:
    """Correct the observed table's reflection in the mean by the first Edgeworth term."""
    cdef double total = t.a + t.b + t.c + t.d, tilt = (t.c + t.d - t.a - t.b) * (t.b + t.d - t.a - t.c)
    cdef double margins = ((t.a + t.b) * (t.c + t.d)) * ((t.a + t.c) * (t.b + t.d))
    return reflection + tilt * (reflection * reflection * total / (12 * margins) - 1 / (total * total))


cdef inline double _both_tails(Cells t, Wide observed, double reflection, double share) noexcept nogil:
    """Return both tails relative to the observed term, or -1 if in doubt.

    Log probabilities are concave, so the chord through two neighbours leads to the cut in a step or two.
    """
    cdef double last = min(t.b, t.c), inner, outer, weight
    cdef double j = <double><int>min(max(_skewed(t, reflection), 0.75 * reflection), last - 1)
    if fabs(t.a - t.d) == fabs(t.b - t.c):
        return 2 * share + central_tails(t.a, t.b, t.c, t.d, last - min(t.a, t.d), 1)
    for _ in range(10):
        inner, outer = _log_ratio(t, observed, j), _log_ratio(t, observed, j + 1)
        if j == last - 1 and outer > DOUBT:
            return share + central_tails(t.a, t.b, t.c, t.d, last, 0)
        if outer >= inner or fabs(inner) < DOUBT or fabs(outer) < DOUBT:
            break
        if inner > 0 > outer:
            weight = exp(outer)
            return share + weight + central_tails(t.a, t.b, t.c, t.d, j + 1, weight)
        j = <double><int>max(min(j + inner / (inner - outer), last - 1), 0.0)
    return -1


cdef inline double _by_factorials(Cells t, int direction, double reflection, double share, bint as_log) noexcept nogil:
    """Scale the tails by the observed probability, from log factorials."""
    cdef Wide cells = log_factorials(t.a, t.b, t.c, t.d, False)
    cdef Wide margins = log_factorials(t.a + t.b, t.c + t.d, t.a + t.c, t.b + t.d, False)
    cdef Wide whole = log_factorial(t.a + t.b + t.c + t.d, False), observed
    if t.a + t.b + t.c + t.d < TABULATED:
        observed = tidied((margins.hi - whole.hi) - cells.hi, (margins.lo - whole.lo) - cells.lo)
    else:
        observed = minus(minus(margins, whole), cells)
    cdef double factor, value
    if direction == 0:
        factor = _both_tails(t, cells, reflection, share)
    else:
        factor = (share if direction < 0 else 1 - share) + central_tails(t.a, t.b, t.c, t.d, min(t.b, t.c), 0)
    if factor < 0 or (direction > 0 and as_log and factor < 0.5):  # The sum is accurate relative to 1.
        return UNSURE
    cdef Mass mass = Mass(observed.hi, factor * (1 + observed.lo), 0, 0)
    if direction > 0:
        return log1p(-probability(mass)) + 0.0 if as_log else 1 - probability(mass)
    value = log_probability(mass) if as_log else probability(mass)
    return UNSURE if as_log and value > -0.1 else value


cdef double _by_the_general_rule(Cells t, int direction, bint midp, bint as_log) noexcept nogil:
    cdef Law law = cell_law(HYPERGEOMETRIC, t.a, t.b, t.c, t.d)
    cdef Placed at = place(&law, Theta(wide(1), wide(0), 0.0))
    cdef bint tied
    cdef Mass mass = exact_pvalue(&law, &at, direction, MINLIKE, midp, &tied)
    return log_probability(mass) if as_log else probability(mass)


cdef double fisher(double a, double b, double c, double d, int direction, bint midp, bint as_log) noexcept nogil:
    """Return the p-value, by probability if two-sided (direction 0), or its log."""
    cdef double total = a + b + c + d, share = 0.5 if midp else 1.0, value = UNSURE, reflection
    cdef bint long_walk
    if total <= WHOLE_TOTAL:
        return _by_counting(<int>a, <int>b, <int>c, <int>d, direction, share, as_log)
    cdef double swap = a * d > b * c  # Swapping the columns by arithmetic spares a branch that cannot be predicted.
    cdef Cells t = Cells(a + swap * (b - a), b + swap * (a - b), c + swap * (d - c), d + swap * (c - d))
    direction *= 1 - 2 * <int>swap
    if total <= LARGEST_TOTAL and t.b * t.c > (t.a + 1) * (t.d + 1):
        reflection = 2 * (t.b * t.c - t.a * t.d) / total
        # The walk is quicker up to these lengths, as measured. A first ratio below 3 keeps a long one in range.
        long_walk = total >= TABULATED and t.b * t.c < 3 * t.a * t.d
        if direction == 0 and reflection < (300 if long_walk else 12):
            value = _by_walking(t, share, as_log)
        else:
            value = _by_factorials(t, direction, reflection, share, as_log)
    elif total <= LARGEST_TOTAL and direction == 0 and not midp:  # The table is a mode.
        value = _share(1, 0, as_log)
    return _by_the_general_rule(t, direction, midp, as_log) if value == UNSURE else value


cdef void _fill_pascal_triangle() noexcept nogil:
    cdef int n, k
    for n in range(WHOLE_TOTAL + 1):
        choose[n][0] = 1
        for k in range(1, n + 1):
            choose[n][k] = choose[n - 1][k - 1] + choose[n - 1][k]


_fill_pascal_triangle()
