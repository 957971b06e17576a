from libc.stdint cimport int64_t


cdef struct Cumulants:
    double log_probability  # of the observed outcome
    double score  # the observed T less its mean, but for `whole`
    double variance
    double whole  # kept apart because it may cancel between strata, and the rest would then be lost


cdef double stirling_rest(double x) noexcept nogil
cdef double count_deviance(double count, double mean, double log_share, double total) noexcept nogil
cdef double table_mode(const double* cells, double beta) noexcept nogil
cdef Cumulants table_cumulants(const double* cells, double beta, double theta) noexcept nogil
cdef Cumulants rate_cumulants(const double* levels, int64_t size, double beta) noexcept nogil
cdef void find_repeats(
    const double* values, const int64_t* starts, int64_t size, int64_t* slots, int64_t capacity, int64_t* first
) noexcept nogil
