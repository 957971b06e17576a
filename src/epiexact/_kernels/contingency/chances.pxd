"""Arithmetic on probabilities, which are held as their logs only where they could underflow."""

from libc.math cimport INFINITY, exp, log, log1p


cdef inline double impossible(bint logs) noexcept nogil:
    return -INFINITY if logs else 0.0


cdef inline double held(double factor, bint logs) noexcept nogil:
    return log(factor) if logs else factor


cdef inline double both(double a, double b, bint logs) noexcept nogil:
    return a + b if logs else a * b


cdef inline double either(double a, double b, bint logs) noexcept nogil:
    if not logs:
        return a + b
    if a < b:
        a, b = b, a
    return a if b == -INFINITY else a + log1p(exp(b - a))
