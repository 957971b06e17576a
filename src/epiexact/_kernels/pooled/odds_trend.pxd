from libc.stdint cimport int64_t

from epiexact._kernels.pooled.strata cimport Cumulants


cdef struct Intercept:
    double alpha  # the log odds at the pivot
    double pivot  # a dose
    double excess  # the expected less the observed number of cases
    double variance  # of that number


cdef Intercept fit_intercept(const double* levels, int64_t size, double beta) noexcept nogil
cdef Cumulants odds_trend_cumulants(const double* levels, int64_t size, double beta) noexcept nogil
