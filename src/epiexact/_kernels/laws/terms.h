#define EE_LOOPS "terms_loops.h"
#define EE_SERIES_ORDER 6

/* Terms t(0) = 1, t(i+1) = t(i) * ratio * (f0 - i)(f1 - i) / ((r0 + i)(r1 + i)).
 * A factor whose stride is 0 is absent and must be 1. */
typedef struct {
    double falling[2], rising[2], falling_stride[2], rising_stride[2];
    double ratio, ratio_fourth;
} ee_terms;

#include "dispatch.h"
