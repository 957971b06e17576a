"""Likelihoods of independent rows. Each is taken less its saturated value, so large counts cost no digits."""

from libc.math cimport exp, expm1, fabs, fmin, log, log1p


cdef extern from "glm_lanes.h" nogil:
    void add_predictor "EE_PICK(glm_add_predictor)"(
        Py_ssize_t rows, Py_ssize_t terms, const double* x, Py_ssize_t stride, const double* beta, double* eta
    )
    void add_moments "EE_PICK(glm_add_moments)"(
        Py_ssize_t rows, Py_ssize_t terms, const double* x, Py_ssize_t stride, const double* score,
        const double* curvature, double* scratch, double* gradient, double* information
    )
    double bernoulli_rows "EE_PICK(glm_bernoulli_rows)"(
        Py_ssize_t rows, const double* eta, const double* cases, double* score, double* curvature
    )
    double poisson_rows "EE_PICK(glm_poisson_rows)"(
        Py_ssize_t rows, const double* log_ratio, const double* cases, double* score, double* curvature
    )


cdef enum:
    BLOCK = 256  # Rows whose work stays in the first-level cache.


cdef inline double half_deviance(double count, double people, double log_chance, double residual) noexcept nogil:
    """count·log(count/mean) − residual, where mean = people·chance and residual = count − mean."""
    if count == 0:
        return -residual
    if fabs(residual) < 0.5 * count:
        return -residual - count * log1p(-residual / count)
    return count * (log(count / people) - log_chance) - residual


cdef inline double binomial_loss(
    double cases, double people, double log_p, double log_q, double residual
) noexcept nogil:
    if cases == 0:
        return -people * log_q
    if cases == people:
        return -people * log_p
    return half_deviance(cases, people, log_p, residual) + half_deviance(people - cases, people, log_q, -residual)


cdef double logit_row(double eta, double cases, double people, double* score, double* curvature) noexcept nogil:
    cdef double small = exp(-fabs(eta)), likelier = 1 / (1 + small), log_likelier = -log1p(small)
    curvature[0] = people * small * likelier * likelier
    if eta < 0:
        score[0] = (cases - (people - cases) * small) * likelier
        return binomial_loss(cases, people, log_likelier + eta, log_likelier, score[0])
    score[0] = (cases * small - (people - cases)) * likelier
    return binomial_loss(cases, people, log_likelier, log_likelier - eta, score[0])


cdef double cloglog_row(
    double eta, double cases, double people, bint expected, double* score, double* curvature
) noexcept nogil:
    cdef double hazard = exp(fmin(eta, 700)), q = exp(-hazard), p = -expm1(-hazard)
    cdef double ratio = hazard / p if hazard > 1e-300 else 1
    cdef double slope = ratio * q  # Of log p.
    cdef double log_p = eta - log(ratio) if hazard < 1 else log1p(-q)
    score[0] = cases * slope - (people - cases) * hazard
    if expected:
        curvature[0] = people * slope * hazard
    else:
        curvature[0] = cases * slope * (ratio - 1) + (people - cases) * hazard
    return binomial_loss(cases, people, log_p, -hazard, cases * q - (people - cases) * p)


cdef double row_terms(
    Outcomes outcomes, Py_ssize_t start, Py_ssize_t rows, const double* eta, double* score, double* curvature
) noexcept nogil:
    """Write each row's slope and curvature in η, and return the rows' log likelihood."""
    cdef const double* y = outcomes.response + start
    cdef Family family = outcomes.family
    cdef double size, loss = 0
    cdef Py_ssize_t i
    if family == BERNOULLI:
        return -bernoulli_rows(rows, eta, y, score, curvature)
    if family == POISSON:
        return -poisson_rows(rows, eta, y, score, curvature)
    for i in range(rows):
        size = outcomes.size[start + i]
        if size == 0:
            score[i] = curvature[i] = 0
        elif family == LOGIT:
            loss += logit_row(eta[i], y[i], size, score + i, curvature + i)
        elif family == GAUSSIAN:
            score[i] = size * (y[i] - eta[i])
            curvature[i] = size
            loss += 0.5 * score[i] * (y[i] - eta[i])
        else:
            loss += cloglog_row(eta[i], y[i], size, family == CLOGLOG_EXPECTED, score + i, curvature + i)
    return -loss


cdef double add_derivatives(
    Outcomes outcomes, Py_ssize_t start, Py_ssize_t stop, const double* x, Py_ssize_t stride, Py_ssize_t terms,
    const double* offset, const double* beta, double* gradient, double* information
) noexcept nogil:
    """Add these rows' gradient and the lower triangle of their information; return their log likelihood."""
    cdef double eta[BLOCK]
    cdef double score[BLOCK]
    cdef double curvature[BLOCK]
    cdef double loglik = 0
    cdef Py_ssize_t i, rows
    while start < stop:
        rows = min(<Py_ssize_t>BLOCK, stop - start)
        for i in range(rows):
            eta[i] = offset[start + i] if offset else 0
        add_predictor(rows, terms, x + start, stride, beta, eta)
        loglik += row_terms(outcomes, start, rows, eta, score, curvature)
        add_moments(rows, terms, x + start, stride, score, curvature, eta, gradient, information)
        start += rows
    return loglik
