// Adds the prices of a block's lot to its cells' own biases.
#pragma once
#include "biases.h"
#include "price_lots.h"

// `homes` has the lot of each of the grid's places. One that is in no lot has a number beyond the `count`.
INLINE void charge_block(Triple place, Triple size, const u32* homes, Triple count, const i32* weights,
                         const i32* prices, const i16* __restrict__ own, i16* __restrict__ biases) {
  const Triple lot = looked_up(homes, size, place);
  i32 charges[STATES] = {};
  if (lot.z < count.z && lot.y < count.y && lot.x < count.x) {
    prices += ((lot.z * count.y + lot.y) * count.x + lot.x) * GOODS;
    for (int good = 0; good < GOODS; good++) {
      UNROLL for (int s = 0; s < STATES; s++) charges[s] += prices[good] * weights[good * STATES + s];
    }
  }
  UNROLL for (int child = 0; child < CELLS; child++) UNROLL for (int state = 0; state < STATES; state++) {
    const i32 bias = own[child * STATES + state], charge = charges[state] >> WEIGHT_OF_PHASE_BITS;
    biases[child * STATES + state] = i16(bias == RULED_OUT ? bias : within(bias + charge, LARGEST_BIAS));
  }
}
