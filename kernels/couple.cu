#include "couple.h"

extern "C" __global__ void couple(i64 items, const u32* free, i16* biases, u8* blocks, i64 depth, i64 height,
                                  i64 width, const i32* weights, const i32* couplings) {
  const i64 item = thread_item();
  if (item >= items) return;
  couple_block({blocks, {depth, height, width}, {}}, place_at(free + AXES * item, 0), weights, couplings,
               biases + item * CELLS * STATES);
}
