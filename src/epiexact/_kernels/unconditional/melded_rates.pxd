from epiexact._kernels.unconditional.differences cimport Groups


cdef double melded_rates_tail(const Groups* groups, int side, bint midp, double value) noexcept nogil
cdef double melded_rates_limit(const Groups* groups, int side, bint midp, double level) noexcept nogil
