"""Draw from a sequence of risk sets without listing any: O(people + controls) once they are sorted."""

from libc.stdint cimport int64_t


cdef inline void move(int64_t *pool, int64_t *place, int64_t person, int64_t to) noexcept nogil:
    cdef int64_t other = pool[to], vacated = place[person]
    pool[vacated] = other
    place[other] = vacated
    pool[to] = person
    place[person] = to


cdef void draw_controls(
    const Cohort *cohort, Py_ssize_t draws, const int64_t *barred, const int64_t *barred_bounds,
    const double *uniforms, const int64_t *bounds, int64_t *pool, int64_t *place, int64_t *chosen
) noexcept nogil:
    """Fill chosen[bounds[d]:bounds[d + 1]] without replacement from those at risk for draw d, less its barred.

    Each draw is a partial Fisher-Yates shuffle of the pool, which is uniform whatever order the earlier draws left
    it in; so the draws are independent. The barred must be at risk, and enough others too.
    """
    cdef Py_ssize_t draw, entered = 0, left = 0
    cdef int64_t index, person, eligible, at_risk = 0
    for draw in range(draws):
        while entered < cohort.size and cohort.first[cohort.by_first[entered]] <= draw:
            person = cohort.by_first[entered]
            pool[at_risk] = person
            place[person] = at_risk
            at_risk += 1
            entered += 1
        while left < cohort.size and cohort.last[cohort.by_last[left]] <= draw:
            at_risk -= 1
            move(pool, place, cohort.by_last[left], at_risk)
            left += 1
        eligible = at_risk
        for index in range(barred_bounds[draw], barred_bounds[draw + 1]):
            eligible -= 1
            move(pool, place, barred[index], eligible)
        for index in range(bounds[draw], bounds[draw + 1]):
            chosen[index] = pool[min(<int64_t>(uniforms[index] * eligible), eligible - 1)]
            eligible -= 1
            move(pool, place, chosen[index], eligible)
