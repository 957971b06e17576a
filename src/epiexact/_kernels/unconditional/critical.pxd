from epiexact._kernels.unconditional.supremum cimport Search


cdef struct Bars:
    double exact, midp


cdef Bars critical_bars(Search* search, double value, double level) except * nogil
cdef double chance_beyond(Search* search, double value, double bar, double risk1, double risk0) except -1 nogil
