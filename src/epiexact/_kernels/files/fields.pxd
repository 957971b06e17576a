from libc.stdint cimport int64_t, uint8_t, uint32_t


cdef struct Cells:
    const uint8_t* text  # Followed by a zero byte, as Python's strings are.
    Py_ssize_t size
    uint32_t* starts
    uint32_t* ends
    Py_ssize_t count

cdef Py_ssize_t split_rows(
    Cells cells, uint8_t separator, Py_ssize_t width, uint32_t* places, int64_t* lines, uint8_t* plain
) noexcept nogil
cdef Py_ssize_t number_cells(
    Cells cells, uint32_t* table, Py_ssize_t slots, int64_t* codes, int64_t* firsts
) noexcept nogil
cdef bint read_numbers(Cells cells, uint8_t mark, double* values, uint8_t* plain) noexcept nogil
cdef void read_dates(Cells cells, int64_t* microseconds) noexcept nogil
cdef bint find_codes(Cells cells, uint8_t* plain) noexcept nogil
