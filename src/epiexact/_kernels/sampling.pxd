from libc.stdint cimport int64_t

cdef struct Cohort:
    # Person i is at risk for the draws first[i] <= d < last[i].
    const int64_t *first
    const int64_t *last
    const int64_t *by_first
    const int64_t *by_last
    Py_ssize_t size

cdef void draw_controls(
    const Cohort *cohort, Py_ssize_t draws, const int64_t *barred, const int64_t *barred_bounds,
    const double *uniforms, const int64_t *bounds, int64_t *pool, int64_t *place, int64_t *chosen
) noexcept nogil
