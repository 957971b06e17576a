from libc.stdint cimport int32_t, int64_t

cdef struct Lists:
    # The people listed for draw d are people[bounds[d]:bounds[d + 1]].
    const int64_t *people
    const int64_t *bounds

cdef void draw_controls(
    Py_ssize_t draws, Lists entering, Lists leaving, Lists barred,
    const double *uniforms, const int64_t *bounds, int32_t *pool, int32_t *place, int64_t *chosen
) noexcept nogil

cdef void find_latest(
    const double *ascending, Py_ssize_t size, const double *times, Py_ssize_t count, int64_t *found
) noexcept nogil
