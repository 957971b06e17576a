from libc.stdint cimport int64_t

from epiexact._kernels.regression.trials cimport Stratum


cdef enum Path:
    CHEAPER, GAIL, FOURIER

# Calls run_block(task, b) for every block b, in any order and on any threads; returns -1 if that failed.
ctypedef int (*ShareBlocks)(void* context, void* task, Py_ssize_t blocks) noexcept nogil

cdef struct Plan:
    Path path
    bint of_trace  # Whether the scores get the slopes of the information's trace, and the sums nothing of use.
    ShareBlocks share
    void* context

cdef int run_block(void* task, Py_ssize_t block) noexcept nogil
cdef int add_stratum(Stratum data, Plan plan, double* sums) noexcept nogil
cdef int add_risk_set(
    Stratum rows, Py_ssize_t first_case, const int64_t* last, int64_t time, Plan plan, double* sums
) noexcept nogil
