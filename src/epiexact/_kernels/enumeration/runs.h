#define EE_RESTRICT __restrict
/* Below every true exponent, and far enough from the end of int32 that two can be added and a third subtracted. */
#define EE_ZERO_EXPONENT (-(3 << 28))
#define EE_LOOPS "runs_loops.h"
#include "dispatch.h"
