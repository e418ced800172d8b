#include "charge.h"

extern "C" __global__ void charge(i64 items, const u32* free, const i64* tiles, const i32* weights,
                                  const i32* prices, const i16* own, i16* biases) {
  const i64 item = thread_item();
  if (item >= items) return;
  charge_block(place_at(free + AXES * item, 0), *as<Tiles>(tiles), weights, prices,
               own + item * CELLS * STATES, biases + item * CELLS * STATES);
}
