from epiexact._kernels.numerics.wide cimport Wide, plus


cdef enum:
    TABULATED = 4096

# Each hi is a multiple of 2^-32, so a few of them add up without rounding.
cdef Wide factorials[TABULATED]

cdef Wide wide_log(Wide x, bint fine) noexcept nogil
cdef Wide wide_log_scaled(Wide x, int power_of_two) noexcept nogil
cdef Wide wide_exp(Wide x) noexcept nogil
cdef Wide stirling(double n, bint fine) noexcept nogil


cdef inline Wide log_factorial(double n, bint fine) noexcept nogil:
    """Return log n!."""
    return factorials[<int>n] if n < TABULATED else stirling(n, fine)


cdef inline Wide log_factorials(double a, double b, double c, double d, bint fine) noexcept nogil:
    """Return log(a!·b!·c!·d!)."""
    cdef Wide* f = factorials
    if max(max(a, b), max(c, d)) < TABULATED:
        return Wide(
            (f[<int>a].hi + f[<int>b].hi) + (f[<int>c].hi + f[<int>d].hi),
            (f[<int>a].lo + f[<int>b].lo) + (f[<int>c].lo + f[<int>d].lo),
        )
    return plus(
        plus(log_factorial(a, fine), log_factorial(b, fine)), plus(log_factorial(c, fine), log_factorial(d, fine))
    )
