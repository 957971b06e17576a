from libc.stdint cimport int64_t, uint8_t


cdef struct Graph:
    # Node i < rows is a row; node rows + j pools the nodes pairs[2j] and pairs[2j + 1]. -1 is the empty pool.
    Py_ssize_t rows, merges, times
    int64_t* pairs
    # At time k, the rows from starts[2k] join the risk set, and those from starts[2k + 1] to starts[2k + 2] fail.
    const int64_t* starts
    # For each time, the pool of those who survive it, of those who fail, and of both.
    int64_t* survivors
    int64_t* failures
    int64_t* at_risk

cdef int link_pools(Graph* graph, const uint8_t* opens, const int64_t* last) noexcept nogil
cdef void find_highest(const Graph* graph, const double* values, int64_t* highest) noexcept nogil
