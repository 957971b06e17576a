/* One shifted and weighted run of weights, as a term of a convolution. */
#pragma once
#include <stdint.h>

#define EE_BLOCK 32

typedef struct {
    const double *values;
    int64_t first, length;
    double weight;
} ee_tap;
