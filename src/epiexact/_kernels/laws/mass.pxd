"""Reading a probability that is held as factor·exp(exponent)."""

from libc.math cimport exp, log

from epiexact._kernels.laws.laws cimport Mass


cdef inline double probability(Mass mass) noexcept nogil:
    if mass.exponent < -700:  # The product may be a normal number though the exponential is not.
        return exp(mass.exponent + log(mass.factor))
    return min(exp(mass.exponent) * mass.factor, 1.0)


cdef inline double log_probability(Mass mass) noexcept nogil:
    return min(mass.exponent + log(mass.factor), 0.0)


cdef inline Mass with_exponent(double exponent) noexcept nogil:
    return Mass(exponent, 1.0, 0.0, 0.0)
