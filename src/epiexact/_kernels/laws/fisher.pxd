cdef enum:
    BATCH = 32

cdef double fisher(double a, double b, double c, double d, int direction, bint midp, bint as_log) noexcept nogil
cdef void fisher_batch(
    const double* cells, int count, int direction, bint midp, bint as_log, double* out
) noexcept nogil
