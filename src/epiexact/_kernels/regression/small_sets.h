/* Up to EE_TILE matched sets of one shape, a set in each lane. */
#ifndef EE_SMALL_SETS_H
#define EE_SMALL_SETS_H
#include <stdint.h>

#define EE_TILE 64

/* Each set lists its cases, then its controls. `lanes` is `sets` rounded up to whole vectors. Member i of set s is
 * the design's row rows[first_row + i * lanes + s]. Members after the first have slots, which begin at `first_slot`
 * and hold, a column of `lanes` at a time, their covariates and any offset less the first member's. */
typedef struct {
    int64_t cases, controls, sets, lanes, first_row, first_slot;
} Tile;
#endif
