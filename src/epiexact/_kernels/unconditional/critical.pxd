from libc.stdint cimport int32_t

from epiexact._kernels.unconditional.supremum cimport Search


cdef int critical_bars(Search* search, double value, double level, int32_t* room, double* bars) except -1 nogil
cdef double chance_beyond(Search* search, double value, double bar, double risk1, double risk0) except -1 nogil
