from libc.stdint cimport int64_t

from epiexact._kernels.cox.pools cimport Pools


cdef struct Demands:
    # What a time asks of the pools: the events expected of its survivors and of its failures, and its multiple of δδᵀ.
    double survivors, failures, curvature
    double skew  # The slope of the curvature in the survivors' log weight.

cdef double efron_sums(double count, double rho, Demands* demands) noexcept nogil
cdef void add_approximate(const Pools* pools, int64_t time, bint efron, Demands* demands, double* sums) noexcept nogil
cdef void place_demands(Pools* pools, int64_t time, Demands demands) noexcept nogil
cdef double log_symmetric_sum(
    const double* powers, Py_ssize_t count, int64_t m, double* ratios, Py_ssize_t depth
) noexcept nogil
