#define EE_LOOPS "glm_loops.h"
#include "dispatch.h"
