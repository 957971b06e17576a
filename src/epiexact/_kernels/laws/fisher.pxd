cdef double fisher(double a, double b, double c, double d, int direction, bint midp, bint as_log) noexcept nogil
