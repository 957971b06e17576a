from epiexact._kernels.laws.laws cimport Law
from epiexact._kernels.laws.rules cimport Rule


cdef double rule_limit(const Law* law, int side, double alpha, Rule rule, bint midp) except? -1 nogil
