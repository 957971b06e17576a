#include "convolution_tap.h"
#define EE_LOOPS "convolution_loops.h"
#include "dispatch.h"
