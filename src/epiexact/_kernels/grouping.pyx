"""Rows of a design put in groups."""


cdef void sort_by_code(const int64_t* codes, Py_ssize_t size, int64_t* places, int64_t* order) noexcept nogil:
    """A stable counting sort that leaves out negative codes. ``places`` begins as each code's first position."""
    cdef Py_ssize_t i
    for i in range(size):
        if codes[i] >= 0:
            order[places[codes[i]]] = i
            places[codes[i]] += 1


cdef int64_t highest_row(const double* values, const int64_t* rows, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    cdef int64_t best = rows[0]
    cdef double highest = values[best]
    for i in range(1, count):
        best = rows[i] if values[rows[i]] > highest else best
        highest = max(highest, values[rows[i]])
    return best


cdef void gather_centred(Matrix x, const int64_t* rows, Py_ssize_t count, Matrix out) noexcept nogil:
    """Copy a stratum's rows less the median of three of them: an origin that one outlier cannot spoil."""
    cdef Py_ssize_t i, j
    cdef const double* column
    cdef double a, b, origin
    for j in range(x.columns if count else 0):
        column = x.data + j * x.column_step
        a, b = column[rows[0] * x.row_step], column[rows[count - 1] * x.row_step]
        origin = max(min(a, b), min(max(a, b), column[rows[count // 2] * x.row_step]))
        for i in range(count):
            out.data[i * out.row_step + j * out.column_step] = column[rows[i] * x.row_step] - origin


cdef void add_predictor(Matrix x, Py_ssize_t rows, const double* beta, double* eta) noexcept nogil:
    """Add xβ to η, a few rows at a time so that either memory order stays in the cache."""
    cdef Py_ssize_t i, j, first
    cdef const double* column
    cdef double slope
    for first in range(0, rows, 256):
        for j in range(x.columns):
            column, slope = x.data + j * x.column_step, beta[j]
            for i in range(first, min(first + 256, rows)):
                eta[i] += slope * column[i * x.row_step]
