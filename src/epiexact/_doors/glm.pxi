from epiexact._kernels.regression cimport glm
from epiexact._kernels.numerics.cholesky cimport invert_cholesky

GLM_FAMILIES = {
    "bernoulli": glm.BERNOULLI,
    "logit": glm.LOGIT,
    "cloglog": glm.CLOGLOG,
    "cloglog expected": glm.CLOGLOG_EXPECTED,
    "poisson": glm.POISSON,
    "gaussian": glm.GAUSSIAN,
}


cdef glm.Outcomes glm_outcomes(str family, const double[::1] response, const double[::1] size) except *:
    cdef glm.Outcomes outcomes
    outcomes.family = GLM_FAMILIES[family]
    outcomes.response = &response[0]
    outcomes.size = NULL
    if size is not None:
        outcomes.size = &size[0]
    return outcomes


def glm_rows(str family, const double[::1] response, const double[::1] size, const double[::1] eta):
    """Return each row's slope and curvature in η, as the two rows of an array."""
    cdef glm.Outcomes outcomes = glm_outcomes(family, response, size)
    result = np.empty((2, eta.shape[0]))
    cdef double[:, ::1] out = result
    with nogil:
        glm.row_terms(outcomes, 0, eta.shape[0], &eta[0], &out[0, 0], &out[1, 0])
    return result


def glm_derivatives(
    str family, const double[::1] response, const double[::1] size, const double[:, ::1] columns,
    const double[::1] offset, const double[::1] beta, Py_ssize_t start, Py_ssize_t stop
):
    """Return the log likelihood, gradient and information of some rows, end to end in one array."""
    cdef glm.Outcomes outcomes = glm_outcomes(family, response, size)
    cdef Py_ssize_t j, k, terms = beta.shape[0]
    result = np.zeros(1 + terms + terms * terms)
    cdef double[::1] out = result
    cdef double* information = &out[0] + 1 + terms
    cdef const double* known = NULL
    cdef const double* x = &response[0]  # Unread without terms.
    cdef const double* coefficients = NULL
    if offset is not None:
        known = &offset[0]
    if terms:
        x, coefficients = &columns[0, 0], &beta[0]
    with nogil:
        out[0] = glm.add_derivatives(
            outcomes, start, stop, x, columns.shape[1], terms, known, coefficients, &out[0] + 1, information
        )
        for j in range(terms):
            for k in range(j):
                information[k * terms + j] = information[j * terms + k]
    return result


def inverse_cholesky(const double[:, ::1] matrix):
    """Return L⁻¹ for matrix = L·L', and the least relative pivot; that is 0, and L⁻¹ junk, if there is no L."""
    cdef Py_ssize_t size = matrix.shape[0]
    cdef double least = 1
    result = np.zeros((size, size))
    cdef double[:, ::1] root = result
    if size:
        with nogil:
            least = invert_cholesky(&matrix[0, 0], size, &root[0, 0])
    return result, least
