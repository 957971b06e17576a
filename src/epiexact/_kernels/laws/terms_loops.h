/* Four consecutive terms, and the middle of each factor's next four values. */
typedef struct { V term, falling[2], rising[2]; } EE_NAME(walk);

/* x(x+s)(x+2s)(x+3s) = (y^2 - 5s^2/4)^2 - s^4 for y = x + 3s/2, where the stride s is -1, 0 or 1. */
EE_INLINE V EE_NAME(four_factors)(V y, double stride) {
    V w = v_muladd(y, y, v_set(-1.25 * stride));
    return v_muladd(w, w, v_set(-stride));
}

/* Start at terms 1 to 4. */
EE_INLINE EE_NAME(walk) EE_NAME(start_walk)(const ee_terms *s) {
    EE_NAME(walk) walk;
    V above = v_set(s->ratio), below = v_set(1);
    for (int k = 0; k < 2; k++) {
        V falling = v_muladd(v_of(0, -1, -2, -3), v_set(s->falling_stride[k]), v_set(s->falling[k]));
        V rising = v_muladd(v_of(0, 1, 2, 3), v_set(s->rising_stride[k]), v_set(s->rising[k]));
        above = v_mul(above, falling), below = v_mul(below, rising);
        walk.falling[k] = v_sub(falling, v_set(2.5 * s->falling_stride[k]));
        walk.rising[k] = v_add(rising, v_set(2.5 * s->rising_stride[k]));
    }
    double ratio[EE_LANES];
    v_store(ratio, v_div(above, below));
    const double second = ratio[0] * ratio[1];
    walk.term = v_of(ratio[0], second, second * ratio[2], second * (ratio[2] * ratio[3]));
    return walk;
}

/* Move on by four terms. Past the support a factor is 0, and so is every later term. */
EE_INLINE void EE_NAME(advance)(EE_NAME(walk) *walk, const ee_terms *s) {
    V above = v_set(s->ratio_fourth), below = v_set(1);
    for (int k = 0; k < 2; k++) {
        above = v_mul(above, EE_NAME(four_factors)(walk->falling[k], s->falling_stride[k]));
        below = v_mul(below, EE_NAME(four_factors)(walk->rising[k], s->rising_stride[k]));
        walk->falling[k] = v_sub(walk->falling[k], v_set(4 * s->falling_stride[k]));
        walk->rising[k] = v_add(walk->rising[k], v_set(4 * s->rising_stride[k]));
    }
    walk->term = v_mul(walk->term, v_div(above, below));
}

/* Sum i^k t(i) from i = 1, for k below `powers`, until the terms are at most `floor` or `most` are taken.
 * Returns whether terms remain. */
EE_INLINE int EE_NAME(sum_powers)(const ee_terms *given, double floor, int most, int powers, double *sums) {
    const ee_terms terms = *given;
    EE_NAME(walk) walk = EE_NAME(start_walk)(&terms);
    V index = v_of(1, 2, 3, 4), totals[EE_SERIES_ORDER + 1];
    int taken = 0;
    for (int k = 0; k < powers; k++) totals[k] = v_set(0);
    for (;;) {
        V product = walk.term;
        for (int k = 0; k < powers; k++) totals[k] = v_add(totals[k], product), product = v_mul(product, index);
        taken += EE_LANES;
        if (taken >= most || !v_any(v_less(v_set(floor), walk.term))) break;
        EE_NAME(advance)(&walk, &terms);
        index = v_add(index, v_set(EE_LANES));
    }
    for (int k = 0; k < powers; k++) sums[k] = v_sum(totals[k]);
    return taken >= most;
}

EE_KERNEL int EE_NAME(sum_terms)(const ee_terms *terms, double floor, int most, double *sums) {
    return EE_NAME(sum_powers)(terms, floor, most, 3, sums);
}

EE_KERNEL int EE_NAME(sum_series)(const ee_terms *terms, double floor, int most, double *sums) {
    return EE_NAME(sum_powers)(terms, floor, most, EE_SERIES_ORDER + 1, sums);
}

/* Two central hypergeometric tails, each relative to its table and without it: below [[a, b], [c, d]], and above
 * the table `distance` steps up, times `weight`. One loop hides each sum's latency behind the other's. */
EE_KERNEL double EE_NAME(central_tails)(double a, double b, double c, double d, double distance, double weight) {
    const ee_terms down = {{a, d}, {b + 1, c + 1}, {1, 1}, {1, 1}, 1, 1};
    const ee_terms up = {{b - distance, c - distance}, {a + distance + 1, d + distance + 1}, {1, 1}, {1, 1}, 1, 1};
    EE_NAME(walk) lower = EE_NAME(start_walk)(&down), upper = EE_NAME(start_walk)(&up);
    upper.term = v_mul(upper.term, v_set(weight));
    V both = v_add(lower.term, upper.term), total = both;
    /* The test sees the first of four terms that are all added, so this leaves out less than 2^-52. */
    while (v_any(v_less(v_set(0x1p-52), both))) {
        EE_NAME(advance)(&lower, &down);
        EE_NAME(advance)(&upper, &up);
        both = v_add(lower.term, upper.term);
        total = v_add(total, both);
    }
    return v_sum(total);
}
