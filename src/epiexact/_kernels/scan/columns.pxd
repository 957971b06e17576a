from libc.stdint cimport int32_t, int64_t

from epiexact._kernels.scan.refits cimport Null, Refit, Rows

# The fields of a column's answer, and its statuses; scans/_answers.py names them alike.
cdef enum:
    EXPOSED, EXPOSED_CASES, MISSING, IS_YES_NO, CODE, STATUS, UNIT, SCORE, VARIANCE, ESTIMATE, STEP, EXACT, BELOW
    ABOVE = BELOW + 3
    FIELDS = ABOVE + 3

cdef enum:
    SCORED, SADDLEPOINT, ENUMERATED, NO_INFORMATION, NOT_FINITE, NEEDS_STEP, NEEDS_EXACT, NEEDS_FIT, NEEDS_NULL

# What the score test reads. A row of the panel is a residual, and then the variance times each column.
cdef struct Scoring:
    Null null
    const double* panel
    Py_ssize_t width
    const double* variance
    const int64_t* set_of
    bint has_level  # Whether a constant added to a column changes nothing.
    bint is_alone  # Whether there are no covariates, so that a yes/no column has an exact test.
    double threshold  # The chi-square from which a column is refined.

cdef struct Column:
    Py_ssize_t count, missing
    int64_t* places
    double* values
    int64_t* gaps  # The places of missing values.
    bint is_whole

# The least and greatest of a column's values that may be codes for unknown, and of the others.
cdef struct Extremes:
    double low_code, high_code, low_other, high_other

# Space that one thread reuses. `set_sums` and `marks` are 0 between columns.
cdef struct Space:
    Refit fit
    Rows base
    double* set_sums
    int64_t* marks
    int64_t* touched
    int64_t* starts
    double** gathered  # The covariates, the exposure, then known, cases and size with and without the missing rows.
    const double** columns
    double* saved
    double null_loglik  # Over all the rows; NaN until it is first needed.

cdef void answer(const Scoring* scoring, Space* space, Column* column, double* out) noexcept nogil
cdef double suspect_code(const Extremes* extremes) noexcept nogil
cdef Py_ssize_t compress_bytes(
    const signed char* cells, Py_ssize_t size, Py_ssize_t stride, const double* table, int32_t* rows, double* values
) noexcept nogil
