from libc.stdint cimport int64_t

from epiexact._kernels.regression.grouping cimport Matrix


cdef enum:
    LANES = 4

cdef void pack_stratum(
    Matrix x, const double* offset, const double* log_size, const int64_t* rows, Py_ssize_t count,
    int64_t reference, double sign, double* lane, Py_ssize_t slots,
) noexcept nogil
cdef int add_softmax(
    const double* slots, const int64_t* starts, const double* events, Py_ssize_t tiles, Py_ssize_t p,
    const double* beta, double* sums,
) noexcept nogil
