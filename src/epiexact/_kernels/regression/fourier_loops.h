/* The Fourier path's two passes over rows.
 *
 * At node z = exp(i theta) a person's factor is q + pz. A likely person's is divided by z, so that either way it is
 * 1 + a with |a| <= 2 min(p, q). Products are kept less 1, which loses nothing when a is tiny and its power huge.
 * With r = pz/(q + pz) and alpha = pq/|q + pz|^2, r - p = alpha ((q - p)(cos theta - 1) + i sin theta). */

/* (1 + u)(1 + a) - 1, into u. */
EE_INLINE void EE_NAME(compound)(V *u_real, V *u_imaginary, V a_real, V a_imaginary) {
    V whole = v_add(*u_real, v_set(1));
    *u_real = v_add(*u_real, v_sub(v_mul(a_real, whole), v_mul(a_imaginary, *u_imaginary)));
    *u_imaginary = v_add(*u_imaginary, v_muladd(a_real, *u_imaginary, v_mul(a_imaginary, whole)));
}

/* Multiply each node's product by the factors of four rows, raised to their totals by repeated squaring. */
EE_INLINE void EE_NAME(multiply_powers)(const Trials *s, V smaller, V signed_smaller, V total, V *real, V *imaginary) {
    V a_real[EE_MOST_NODES], a_imaginary[EE_MOST_NODES];
    double lanes[EE_LANES];
    uint64_t n[EE_LANES];
    v_store(lanes, total);
    for (int i = 0; i < EE_LANES; i++) n[i] = (uint64_t)(int64_t)lanes[i];
    for (int k = 0; k < s->nodes; k++) {
        a_real[k] = v_mul(smaller, v_set(s->below[k]));
        a_imaginary[k] = v_mul(signed_smaller, v_set(s->sine[k]));
    }
    while (n[0] | n[1] | n[2] | n[3]) {
        V bit = v_of((int)(n[0] & 1), (int)(n[1] & 1), (int)(n[2] & 1), (int)(n[3] & 1));
        for (int k = 0; k < s->nodes; k++) {
            EE_NAME(compound)(real + k, imaginary + k, v_mul(bit, a_real[k]), v_mul(bit, a_imaginary[k]));
            EE_NAME(compound)(a_real + k, a_imaginary + k, a_real[k], a_imaginary[k]);
        }
        for (int i = 0; i < EE_LANES; i++) n[i] >>= 1;
    }
}

EE_INLINE void EE_NAME(multiply_lanes)(V real, V imaginary, double *product) {
    double a[EE_LANES], b[EE_LANES], c = 1, d = 0;
    v_store(a, v_add(real, v_set(1)));
    v_store(b, imaginary);
    for (int i = 0; i < EE_LANES; i++) {
        double next = c * a[i] - d * b[i];
        d = c * b[i] + d * a[i];
        c = next;
    }
    product[0] = c;
    product[1] = d;
}

/* The sums are each node's complex product, then for each covariate and node sum(alpha (q - p) x) and sum(alpha x).
 * `work` has room for p + 2 nodes columns. */
EE_KERNEL void EE_NAME(fourier_terms)(const Trials *s, ptrdiff_t start, ptrdiff_t end, double *work, double *sums) {
    const int nodes = s->nodes;
    const V zero = v_set(0), one = v_set(1);
    double *x = work, *alphas = work + s->data.p * EE_STRIDE;
    V real[EE_MOST_NODES], imaginary[EE_MOST_NODES];
    for (int k = 0; k < nodes; k++) real[k] = imaginary[k] = zero;
    for (ptrdiff_t first = start; first < end; first += EE_CHUNK) {
        const ptrdiff_t stop = first + EE_CHUNK < end ? first + EE_CHUNK : end;
        for (ptrdiff_t i = first; i < stop; i += EE_LANES) {
            V smaller = EE_ROWS(s->smaller, 0), total = EE_ROWS(s->data.total, 0);
            V sign = v_select(EE_NAME(is_likely)(s, i, stop), v_set(-1), one), signed_smaller = v_mul(sign, smaller);
            if (s->has_frequencies)
                EE_NAME(multiply_powers)(s, smaller, signed_smaller, total, real, imaginary);
            else
                for (int k = 0; k < nodes; k++)
                    EE_NAME(compound)(real + k, imaginary + k, v_mul(smaller, v_set(s->below[k])),
                                      v_mul(signed_smaller, v_set(s->sine[k])));
            if (!s->data.p) continue;
            V pq = v_mul(smaller, v_sub(one, smaller)), gap = v_muladd(signed_smaller, v_set(-2), sign);
            V gap2 = v_mul(gap, gap), twice = v_add(pq, pq), variance = v_mul(total, pq);
            for (int k = 0; k < nodes; k++) {
                V alpha = v_div(variance, v_muladd(twice, v_set(s->above[k]), gap2));
                v_store(alphas + 2 * k * EE_STRIDE + i - first, v_mul(alpha, gap));
                v_store(alphas + (2 * k + 1) * EE_STRIDE + i - first, alpha);
            }
        }
        EE_NAME(centred_chunk)(s, first, stop, x);
        EE_NAME(add_products)(x, s->data.p, alphas, 2 * nodes, stop - first, 0, sums + 2 * nodes);
    }
    for (int k = 0; k < nodes; k++) EE_NAME(multiply_lanes)(real[k], imaginary[k], sums + 2 * k);
}

/* The sums are those of x x' times the terms' mean of r(1 - r) = pq + (q - p)(r - p) - (r - p)^2.
 * `work` has room for 2p columns. */
EE_KERNEL void EE_NAME(fourier_squares)(const Trials *s, ptrdiff_t start, ptrdiff_t end, double *work, double *sums) {
    const V zero = v_set(0), one = v_set(1);
    double weights[EE_CHUNK], linear[EE_MOST_NODES][2], square[EE_MOST_NODES][3];
    for (int k = 0; k < s->nodes; k++) { /* The real parts, as polynomials in q - p. */
        linear[k][0] = -s->imaginary[k] * s->sine[k];
        linear[k][1] = s->real[k] * s->below[k];
        square[k][0] = -s->real[k] * s->sine[k] * s->sine[k];
        square[k][1] = 2 * linear[k][0] * s->below[k];
        square[k][2] = linear[k][1] * s->below[k];
    }
    for (ptrdiff_t first = start; first < end; first += EE_CHUNK) {
        const ptrdiff_t stop = first + EE_CHUNK < end ? first + EE_CHUNK : end;
        for (ptrdiff_t i = first; i < stop; i += EE_LANES) {
            V smaller = EE_ROWS(s->smaller, 0), total = EE_ROWS(s->data.total, 0);
            V gap = v_mul(v_select(EE_NAME(is_likely)(s, i, stop), v_set(-1), one), v_muladd(smaller, v_set(-2), one));
            V pq = v_mul(smaller, v_sub(one, smaller)), gap2 = v_mul(gap, gap), twice = v_add(pq, pq);
            V shift = zero, shift2 = zero;
            for (int k = 0; k < s->nodes; k++) {
                V alpha = v_div(pq, v_muladd(twice, v_set(s->above[k]), gap2));
                V quadratic = v_muladd(gap, v_set(square[k][1]), v_set(square[k][0]));
                shift = v_muladd(alpha, v_muladd(gap, v_set(linear[k][1]), v_set(linear[k][0])), shift);
                shift2 = v_muladd(v_mul(alpha, alpha), v_muladd(gap2, v_set(square[k][2]), quadratic), shift2);
            }
            v_store(weights + i - first, v_mul(total, v_sub(v_muladd(gap, shift, pq), shift2)));
            if (s->data.scores)
                v_store_some(s->data.scores + i, stop - i, v_sub(EE_ROWS(s->data.scores, 0), v_mul(total, shift)));
        }
        EE_NAME(centred_chunk)(s, first, stop, work);
        EE_NAME(add_squares)(work, weights, s->data.p, stop - first, sums);
    }
}
