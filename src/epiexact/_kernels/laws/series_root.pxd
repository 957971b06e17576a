from epiexact._kernels.laws.laws cimport Law


cdef double series_root(const Law* law, int direction, double share, double target, double start) noexcept nogil
