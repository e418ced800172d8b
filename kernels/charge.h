// Adds the prices of a block's tile to its cells' own biases.
#pragma once
#include "biases.h"
#include "price_tiles.h"

INLINE void charge_block(Triple place, Tiles tiles, const i32* weights, const i32* prices, const i16* own,
                         i16* biases) {
  const Triple side = tiles.side, count = tiles.count;
  const Triple tile{u32(place.z) / u32(side.z), u32(place.y) / u32(side.y), u32(place.x) / u32(side.x)};
  i32 charges[STATES] = {};
  if (tile.z < count.z && tile.y < count.y && tile.x < count.x) {
    prices += ((tile.z * count.y + tile.y) * count.x + tile.x) * GOODS;
    for (int good = 0; good < GOODS; good++) {
      UNROLL for (int s = 0; s < STATES; s++) charges[s] += prices[good] * weights[good * STATES + s];
    }
  }
  UNROLL for (int child = 0; child < CELLS; child++) UNROLL for (int state = 0; state < STATES; state++) {
    const i32 bias = own[child * STATES + state], charge = charges[state] >> WEIGHT_OF_PHASE_BITS;
    biases[child * STATES + state] = i16(bias == RULED_OUT ? bias : within(bias + charge, LARGEST_BIAS));
  }
}
