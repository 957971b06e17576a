from epiexact._kernels.laws.laws cimport Law


cdef enum:
    BATCH = 64

cdef void series_roots(
    const Law** laws, double** betas, int count, int direction, double share, double target
) noexcept nogil
