"""The ratio of one outcome's probability to the next's, and the vectorised sums of such terms."""

from epiexact._kernels.laws.laws cimport HYPERGEOMETRIC, POISSON, Law


cdef extern from "terms.h" nogil:
    enum:
        SERIES_ORDER "EE_SERIES_ORDER"

    ctypedef struct Terms "ee_terms":
        double falling[2]
        double rising[2]
        double falling_stride[2]
        double rising_stride[2]
        double ratio
        double ratio_fourth

    bint sum_terms "EE_PICK(sum_terms)"(const Terms* terms, double floor, int most, double* sums) noexcept
    bint sum_series "EE_PICK(sum_series)"(const Terms* terms, double floor, int most, double* sums) noexcept
    double central_tails "EE_PICK(central_tails)"(
        double a, double b, double c, double d, double distance, double weight
    ) noexcept


cdef inline void set_factors(Terms* terms, const Law* law, double j, int direction) noexcept nogil:
    """Set the factors of P(j + direction)/P(j), but for θ."""
    cdef bint paired = law.kind != POISSON, fourfold = law.kind == HYPERGEOMETRIC, up = direction > 0
    terms.falling_stride[0] = paired or not up
    terms.rising_stride[0] = paired or up
    terms.falling_stride[1] = terms.rising_stride[1] = fourfold
    terms.falling[0] = (law.b - j if paired else 1.0) if up else law.a + j
    terms.rising[0] = law.a + j + 1 if up else (law.b - j + 1 if paired else 1.0)
    terms.falling[1] = (law.c - j if up else law.d + j) if fourfold else 1.0
    terms.rising[1] = (law.d + j if up else law.c - j) + 1 if fourfold else 1.0
