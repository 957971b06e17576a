from epiexact._kernels.laws.laws cimport Law, Mass, Placed
from epiexact._kernels.numerics.wide cimport Wide


cdef enum Rule:
    CENTRAL
    MINLIKE
    BLAKER
    LIKELIHOOD

# How outcomes are ranked against the observed one.
cdef struct Ordering:
    const Law* law
    Rule rule
    Wide observed_peak  # The greatest log probability that any θ gives the observed outcome.
    bint settle_ties
    bint tied  # Set when a comparison ends in a tie.

# The nearest outcome on each side that is at least as extreme as the observed; one past the end if none is.
cdef struct Cuts:
    double below
    double above

cdef Ordering ordering(const Law* law, Rule rule, bint settle_ties) noexcept nogil
cdef double lead(const Ordering* order, const Placed* at, double j) noexcept nogil
cdef Cuts find_cuts(Ordering* order, const Placed* at) noexcept nogil
cdef Cuts find_cuts_between(Ordering* order, const Placed* at, Cuts one, Cuts other) noexcept nogil
cdef Mass exact_pvalue(const Law* law, const Placed* at, int direction, Rule rule, bint midp, bint* tied) noexcept nogil
