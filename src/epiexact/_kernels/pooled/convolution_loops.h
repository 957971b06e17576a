/* out[k] = the sum over taps of weight * values[k - first], for k from start to stop in whole blocks.
 * Every tap's values have EE_BLOCK zeros on each side, so a block that overlaps them needs no edge cases. */
EE_KERNEL void EE_NAME(ee_mix)(const ee_tap *taps, int64_t count, int64_t start, int64_t stop, double *out) {
    for (int64_t k = start; k < stop; k += EE_BLOCK) {
        V sums[EE_BLOCK / EE_LANES];
        for (int i = 0; i < EE_BLOCK / EE_LANES; i++) sums[i] = v_set(0.0);
        for (const ee_tap *tap = taps; tap < taps + count; tap++) {
            int64_t at = k - tap->first;
            if (at <= -EE_BLOCK || at >= tap->length) continue;
            const double *values = tap->values + at;
            V weight = v_set(tap->weight);
            for (int i = 0; i < EE_BLOCK / EE_LANES; i++)
                sums[i] = v_muladd(weight, v_load(values + EE_LANES * i), sums[i]);
        }
        for (int i = 0; i < EE_BLOCK / EE_LANES; i++) v_store(out + k + EE_LANES * i, sums[i]);
    }
}
