from libc.stdint cimport int64_t

from epiexact._kernels.cox.pools cimport Pools
from epiexact._kernels.cox.ties cimport Demands


cdef int add_marginal(
    const Pools* pools, int64_t time, Demands* demands, double* sums, double* scores, double* pull
) noexcept nogil
