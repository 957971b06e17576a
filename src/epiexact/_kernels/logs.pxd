from epiexact._kernels.wide cimport Wide


cdef Wide wide_log(Wide x, bint fine) noexcept nogil
cdef Wide wide_log_scaled(Wide x, int power_of_two) noexcept nogil
cdef Wide wide_exp(Wide x) noexcept nogil
cdef Wide log_factorial(double n, bint fine) noexcept nogil
cdef Wide log_factorials(double a, double b, double c, double d, bint fine) noexcept nogil
