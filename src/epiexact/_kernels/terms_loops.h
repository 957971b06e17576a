/* x(x+s)(x+2s)(x+3s) = u(u + 2s^2) for u = x(x+3s), where the stride s is -1, 0 or 1. */
EE_INLINE V EE_NAME(four_factors)(V x, double stride) {
    V u = v_mul(x, v_add(x, v_set(3 * stride)));
    return v_muladd(u, u, v_mul(u, v_set(2 * stride * stride)));
}

/* Sum t(i), i*t(i) and i^2*t(i) from i = 1, four terms at a time, until they are at most `floor` or `most`
 * are taken. Returns whether terms remain. Past the support a factor is 0, and so is every later term. */
EE_INLINE int EE_NAME(sum_terms_with)(const ee_terms *s, double floor, int most, int moments, double *sums) {
    const double fs0 = -s->falling_stride[0], fs1 = -s->falling_stride[1];
    const double rs0 = s->rising_stride[0], rs1 = s->rising_stride[1];
    V index = v_of(0, 1, 2, 3);
    V f0 = v_muladd(index, v_set(fs0), v_set(s->falling[0])), f1 = v_muladd(index, v_set(fs1), v_set(s->falling[1]));
    V r0 = v_muladd(index, v_set(rs0), v_set(s->rising[0])), r1 = v_muladd(index, v_set(rs1), v_set(s->rising[1]));
    double first[EE_LANES];
    v_store(first, v_div(v_mul(v_mul(f0, f1), v_set(s->ratio)), v_mul(r0, r1)));
    const double second = first[0] * first[1];
    V term = v_of(first[0], second, second * first[2], second * (first[2] * first[3]));
    f0 = v_add(f0, v_set(fs0)), f1 = v_add(f1, v_set(fs1)), r0 = v_add(r0, v_set(rs0)), r1 = v_add(r1, v_set(rs1));
    index = v_of(1, 2, 3, 4);
    V plain = term, weighted = v_mul(term, index), squared = v_mul(weighted, index);
    int taken = EE_LANES;
    for (; taken < most && v_any(v_less(v_set(floor), term)); taken += EE_LANES) {
        V above = v_mul(EE_NAME(four_factors)(f0, fs0), EE_NAME(four_factors)(f1, fs1));
        V below = v_mul(EE_NAME(four_factors)(r0, rs0), EE_NAME(four_factors)(r1, rs1));
        term = v_mul(term, v_div(moments ? v_mul(above, v_set(s->ratio_fourth)) : above, below));
        f0 = v_add(f0, v_set(4 * fs0)), f1 = v_add(f1, v_set(4 * fs1));
        r0 = v_add(r0, v_set(4 * rs0)), r1 = v_add(r1, v_set(4 * rs1));
        plain = v_add(plain, term);
        if (moments) {
            index = v_add(index, v_set(4));
            V product = v_mul(term, index);
            weighted = v_add(weighted, product);
            squared = v_muladd(product, index, squared);
        }
    }
    sums[0] = v_sum(plain);
    if (moments) sums[1] = v_sum(weighted), sums[2] = v_sum(squared);
    return taken >= most;
}

EE_KERNEL int EE_NAME(sum_terms)(const ee_terms *terms, double floor, int most, double *sums) {
    return EE_NAME(sum_terms_with)(terms, floor, most, 1, sums);
}

/* The central hypergeometric tail beyond the table [[a, b], [c, d]], as a rises, relative to that table. */
EE_KERNEL double EE_NAME(central_tail)(double a, double b, double c, double d, double floor) {
    const ee_terms terms = {{b, c}, {a + 1, d + 1}, {1, 1}, {1, 1}, 1, 1};
    double sum;
    EE_NAME(sum_terms_with)(&terms, floor, 1 << 30, 0, &sum);
    return sum;
}
