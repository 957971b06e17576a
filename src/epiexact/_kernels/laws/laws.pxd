from epiexact._kernels.numerics.wide cimport Wide


cdef enum Kind:
    BINOMIAL
    POISSON
    HYPERGEOMETRIC
    TABLE

# A distribution of T, P ∝ c(t)·θ^t. Outcomes are numbered j = first, …, last, and the observed one is 0.
# For a law of cells, c is 1/((a + j)!·(b − j)!·(c − j)!·(d + j)!) over the cells that its kind has.
cdef struct Law:
    Kind kind
    double a, b, c, d
    double first, last
    bint fine  # Whether logarithms need their full precision.
    # A table's arrays point at the observed outcome.
    const double* steps
    const double* log_weights
    const double* corrections
    double error

cdef struct Theta:
    Wide value  # May have underflowed or overflowed; unused for a table.
    Wide log
    double slack  # How far rounding the user's input may have moved log θ.

# A law at one θ: log P(j) = log c(j) − base + (step(j) − step(anchor))·log θ − log_scale.
cdef struct Placed:
    Theta theta
    double anchor
    Wide base
    Wide log_scale
    double mode
    double mean  # Of T − observed.
    double variance

# An event of probability factor·exp(exponent), with the first two moments of T − mean given the event.
cdef struct Mass:
    double exponent
    double factor
    double shift
    double square

cdef Law cell_law(Kind kind, double a, double b, double c, double d) noexcept nogil
cdef Law table_law(
    const double* steps, const double* log_weights, const double* corrections, double error,
    Py_ssize_t observed, Py_ssize_t size,
) noexcept nogil
cdef Theta theta_of_ratio(double value, double above, double below) noexcept nogil
cdef Theta theta_of_risk(double risk) noexcept nogil
cdef Theta theta_of_log(const Law* law, double beta) noexcept nogil
cdef Placed place(const Law* law, Theta theta) noexcept nogil
cdef Wide log_weight(const Law* law, double j) noexcept nogil
cdef Wide log_pmf(const Law* law, const Placed* at, double j) noexcept nogil
cdef Mass tail(const Law* law, const Placed* at, double j, int direction, double share) noexcept nogil
cdef Wide wide_log_mass(const Law* law, const Placed* at, double start, double stop) noexcept nogil


cdef inline double step(const Law* law, double j) noexcept nogil:
    return law.steps[<Py_ssize_t>j] if law.kind == TABLE else j


cdef inline double end(const Law* law, int direction) noexcept nogil:
    return law.last if direction > 0 else law.first
