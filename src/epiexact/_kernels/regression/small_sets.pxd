from libc.stdint cimport int64_t

from epiexact._kernels.regression.grouping cimport Matrix


cdef extern from "small_sets.h" nogil:
    ctypedef struct Tile:
        int64_t cases, controls, sets, lanes, first_row, first_slot

cdef void seat_members(
    const Tile* tiles, Py_ssize_t count, const int64_t* sets, const int64_t* strata, const double* cases,
    Py_ssize_t size, int64_t* seats, int64_t* rows,
) noexcept nogil
cdef void pack_tile(const Tile* tile, const int64_t* rows, Matrix x, const double* offset, double* slots) noexcept nogil
cdef int add_tiles(
    const Tile* tiles, Py_ssize_t count, const double* slots, Py_ssize_t p, Py_ssize_t columns, const double* beta,
    double* sums,
) noexcept nogil
cdef int store_slopes(
    const Tile* tile, const int64_t* rows, Matrix x, const double* eta, bint of_trace, double* slopes
) noexcept nogil
