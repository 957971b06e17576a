/* Check each lane operation against scalar C, in every instruction set that this compiler and processor have. */
#ifndef EE_LOOPS
#include <stdio.h>
#define EE_LOOPS "lanes.c"

static int checks, failures;
static double uniform(void);
static double awkward(void);
static void expect(const char *what, double got, double wanted, double ulps);

#include "dispatch.h"

static double uniform(void) { return (rand() + rand() / (RAND_MAX + 1.0)) / (RAND_MAX + 1.0); }

static double awkward(void) {
    const double special[] = {0, 1, -1, INFINITY, -INFINITY, NAN, 5e-324, 1e308};
    return rand() % 4 ? (uniform() - 0.5) * pow(10, 8 * uniform() - 4) : special[rand() % 8];
}

static void expect(const char *what, double got, double wanted, double ulps) {
    checks++;
    if (got == wanted || (isnan(got) && isnan(wanted))) return;
    if (fabs(got - wanted) <= ulps * (nextafter(fabs(wanted), INFINITY) - fabs(wanted))) return;
    if (failures++ < 20) printf("%s gave %.17g, not %.17g\n", what, got, wanted);
}

int main(void) {
    for (int round = 0; round < 20000; round++) {
        check_portable();
        EE_PICK(check)();
    }
    printf("lanes: %d values checked, %d wrong\n", checks, failures);
    return failures != 0;
}

#else
#define EACH(lanes, wanted, ulps)                                                                                      \
    v_store(got, lanes);                                                                                               \
    for (int i = 0; i < EE_LANES; i++) expect(#lanes, got[i], wanted, ulps)

EE_KERNEL void EE_NAME(check)(void) {
    double a[EE_LANES], b[EE_LANES], x[EE_LANES], p[EE_LANES], got[EE_LANES];
    for (int i = 0; i < EE_LANES; i++) {
        a[i] = awkward(), b[i] = awkward();
        x[i] = (uniform() - 0.5) * 1400 * pow(10, -12 * uniform() * uniform());
        p[i] = exp(x[i]);
    }
    const V A = v_load(a), B = v_load(b), X = v_load(x), P = v_load(p), one = v_set(1), zero = v_set(0);
    const int count = rand() % 6;
    EACH(v_of(a[0], a[1], a[2], a[3]), a[i], 0);
    EACH(v_load_some(a, count, 7), i < count ? a[i] : 7, 0);
    EACH(v_add(A, B), a[i] + b[i], 0);
    EACH(v_sub(A, B), a[i] - b[i], 0);
    EACH(v_mul(A, B), a[i] * b[i], 0);
    EACH(v_div(A, B), a[i] / b[i], 0);
    EACH(v_min(A, B), a[i] < b[i] ? a[i] : b[i], 0);
    EACH(v_max(A, B), a[i] > b[i] ? a[i] : b[i], 0);
    EACH(v_abs(A), fabs(a[i]), 0);
    EACH(v_muladd(P, v_set(0.3), one), fma(p[i], 0.3, 1), 1);
    EACH(v_select(v_and(v_less(A, B), v_less(X, zero)), A, B), a[i] < b[i] && x[i] < 0 ? a[i] : b[i], 0);
    EACH(v_select(v_or(v_less(A, B), v_less(X, zero)), A, B), a[i] < b[i] || x[i] < 0 ? a[i] : b[i], 0);
    EACH(v_follow(A, B), i ? b[i - 1] : a[3], 0);
    EACH(v_exponent(P), ilogb(p[i]), 0);
    EACH(v_exp(X), p[i], 2);
    EACH(v_exp(v_min(one, A)), a[i] < -708 ? 0 : exp(a[i] > 1 ? 1 : a[i]), 2);
    EACH(v_expm1(X), expm1(x[i]), 2);
    EACH(v_log(P), log(p[i]), 2);
    EACH(v_log1p(P), log1p(p[i]), 2);
    expect("v_sum", v_sum(A), (a[0] + a[2]) + (a[1] + a[3]), 0);
    expect("v_largest", v_largest(X), fmax(fmax(x[0], x[1]), fmax(x[2], x[3])), 0);
    expect("v_any", !v_any(v_less(A, B)), !(a[0] < b[0] || a[1] < b[1] || a[2] < b[2] || a[3] < b[3]), 0);
    v_store(got, B);
    v_store_some(got, count, A);
    for (int i = 0; i < EE_LANES; i++) expect("v_store_some", got[i], i < count ? a[i] : b[i], 0);
}
#endif
