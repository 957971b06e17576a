#define EE_LOOPS "scan_loops.h"
#include "dispatch.h"
