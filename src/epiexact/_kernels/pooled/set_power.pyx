"""Exact power of matched sets with several controls.

Sets are of a kind by how many members are exposed. Given the number of each kind, the exposed cases T are a sum of
Bernoulli variables. The splits are visited depth first, so each differs from the one before by a single set.
"""

from libc.math cimport exp, log
from libc.string cimport memcpy, memset

# Splits less likely than exp(-30) are left out.
cdef double NEGLIGIBLE = -30


cdef inline void add_set(double* tails, Py_ssize_t sets, double chance) noexcept nogil:
    """Update tails[k] = P(T >= k) for one more set."""
    cdef Py_ssize_t k
    for k in range(sets + 1, 0, -1):
        tails[k] += chance * (tails[k - 1] - tails[k])


cdef inline Py_ssize_t first_at_most(
    const double* tails, Py_ssize_t sets, bint midp, double level, Py_ssize_t k
) noexcept nogil:
    """Return the least count whose upper tail is at most the level, or sets + 1, moving from a guess."""
    while k > 0 and tails[k - 1] + tails[k - 1 + midp] <= 2 * level:
        k -= 1
    while k <= sets and tails[k] + tails[k + midp] > 2 * level:
        k += 1
    return k


cdef inline void add_power(
    Splits* splits, const double* null, const double* true, Py_ssize_t sets, double weight, Py_ssize_t* guesses
) noexcept nogil:
    cdef double* sums = splits.sums + 3 * (sets - splits.fewest)
    cdef int midp
    cdef Py_ssize_t k
    sums[0] += weight
    for midp in range(2):
        if splits.upper_level > 0:
            k = guesses[midp] = first_at_most(null, sets, midp, splits.upper_level, guesses[midp])
            sums[1 + midp] += weight * true[k]
        if splits.lower_level > 0:
            # The exact lower tail at k is 1 less the upper at k + 1; the mid-p tails at k sum to 1.
            k = guesses[2 + midp] = first_at_most(null, sets, midp, 1 - splits.lower_level - 1e-15, guesses[2 + midp])
            sums[1 + midp] += weight * (1 - true[max(k - 1 + midp, 0)])


cdef inline double log_chance(const Splits* splits, Py_ssize_t sets, double log_weight, double left) noexcept nogil:
    """Return the log probability of the counts so far, under the likeliest total; later kinds have chance `left`."""
    if left <= 0:
        return log_weight + splits.log_factorials[sets]
    cdef Py_ssize_t total = <Py_ssize_t>min(max(sets / max(1 - left, 1e-300), splits.fewest, sets), splits.most)
    return log_weight + splits.log_factorials[total] - splits.log_factorials[total - sets] + (total - sets) * log(left)


cdef void visit_splits(Splits* splits, Py_ssize_t kind, Py_ssize_t sets, double log_weight) noexcept nogil:
    """Try each count of one kind, after `sets` of the kinds before."""
    cdef Py_ssize_t width = splits.most + 3, count, later, done = 0
    cdef double* null = splits.tails + 2 * kind * width
    cdef double* true = null + width
    cdef bint last = kind == splits.kinds - 1, started = False
    cdef double log_kind = log(splits.chances[kind]), own, chance, before = -1e300, left = 0
    cdef Py_ssize_t[4] guesses = [0, 0, 0, 0]
    for later in range(kind + 1, splits.kinds):
        left += splits.chances[later]
    splits.visited += 2 + (splits.kinds - kind) / 4.0
    for count in range(max(splits.fewest - sets, 0) if last else 0, splits.most - sets + 1):
        if kind == 0 and splits.rarest >= 0 and count != splits.rarest:
            continue
        own = log_weight + count * log_kind - splits.log_factorials[count]
        chance = log_chance(splits, sets + count, own, left)
        if splits.visited > splits.limit or chance < min(NEGLIGIBLE, before):
            return
        before = chance
        if chance < NEGLIGIBLE:
            splits.visited += 0.5
            continue
        if splits.sums == NULL:
            splits.visited += 1 if started else 1 + count / 2.0
        elif not started and kind:
            memcpy(null, null - 2 * width, 2 * width * sizeof(double))
        elif not started:
            memset(null, 0, 2 * width * sizeof(double))
            null[0] = true[0] = 1
        started = True
        while splits.sums != NULL and done < count:
            add_set(null, sets + done, splits.null[kind])
            add_set(true, sets + done, splits.true[kind])
            done += 1
        if not last:
            visit_splits(splits, kind + 1, sets + count, own)
        elif splits.sums != NULL:
            add_power(splits, null, true, sets + count, exp(chance), guesses)
