cdef enum Family:
    BERNOULLI
    LOGIT
    CLOGLOG
    CLOGLOG_EXPECTED
    POISSON
    GAUSSIAN


cdef struct Outcomes:
    Family family
    const double* response
    const double* size  # People for a binomial row, the weight of a Gaussian one; otherwise unread.


cdef double row_terms(
    Outcomes outcomes, Py_ssize_t start, Py_ssize_t rows, const double* eta, double* score, double* curvature
) noexcept nogil

cdef double add_derivatives(
    Outcomes outcomes, Py_ssize_t start, Py_ssize_t stop, const double* x, Py_ssize_t stride, Py_ssize_t terms,
    const double* offset, const double* beta, double* gradient, double* information
) noexcept nogil
