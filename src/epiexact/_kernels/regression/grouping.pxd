from libc.stdint cimport int64_t


cdef struct Matrix:
    double* data
    Py_ssize_t columns, row_step, column_step

cdef void sort_by_code(const int64_t* codes, Py_ssize_t size, int64_t* places, int64_t* order) noexcept nogil
cdef int64_t highest_row(const double* values, const int64_t* rows, Py_ssize_t count) noexcept nogil
cdef void gather_centred(Matrix x, const int64_t* rows, Py_ssize_t count, Matrix out) noexcept nogil
cdef void add_predictor(Matrix x, Py_ssize_t rows, const double* beta, double* eta) noexcept nogil
cdef void tally(
    const int64_t* codes, const double* values, Py_ssize_t size, int64_t* counts, double* totals
) noexcept nogil
cdef void column_extremes(
    const double* x, Py_ssize_t rows, Py_ssize_t columns, double* low, double* high
) noexcept nogil
