from libc.stdint cimport int32_t, int64_t

from epiexact._kernels.enumeration.network cimport Links


# For each node, the weights of consecutive totals: values[start:start + length] belong to lowest, lowest + 1, ...
cdef struct Runs:
    int64_t* lowest
    int64_t* lengths
    int64_t* starts
    double* values
    int32_t* exponents  # Powers of 2 that multiply the values, or NULL.


# The weight of each y from `low` to `high`. A node's run moves by y·shift.
cdef struct Factors:
    double* values
    int32_t* exponents
    int64_t low
    int64_t high
    int64_t shift
    double modulus  # A prime below 2**26 to which all values are residues, or 0.


cdef void gather_runs(
    const Runs* old, const int64_t* positions, const Links* links, const Factors* factors, Runs* new,
    Py_ssize_t node, int64_t start, int64_t stop
) noexcept nogil
cdef void running_product(const double* ratios, Py_ssize_t count, double* values, int64_t* exponents) noexcept nogil
