#include "products_loops.h"

/* Store size * exp(eta), and return the largest |eta|. */
EE_KERNEL double EE_NAME(weigh_cohort)(const double *eta, const double *size, ptrdiff_t rows, double *weight) {
    V largest = v_set(0);
    for (ptrdiff_t i = 0; i < rows; i += EE_LANES) {
        const V value = v_load_some(eta + i, rows - i, 0);
        largest = v_max(largest, v_abs(value));
        v_store_some(weight + i, rows - i, v_mul(v_load_some(size + i, rows - i, 0), v_exp(value)));
    }
    return v_largest(largest);
}
