from epiexact._kernels.unconditional.supremum cimport Search


cdef double outermost(Search* search, double level) except? -2 nogil
