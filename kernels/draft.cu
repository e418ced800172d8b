#include "draft.h"

extern "C" __global__ void draft(i64 items, const u32* free, const i16* biases, u32 biased, u8* blocks,
                                 i64 depth, i64 height, i64 width, const u32* places, const u32* sums,
                                 const i32* hidden, const i32* output, u64 undrawn, u32 used, u32 listed,
                                 u64* proposals, u64 seed, u32 scale, u32 sweep) {
  const i64 item = thread_item();
  if (item >= items) return;
  draft_blocks<STATES>({blocks, {depth, height, width}, {}}, places, free + AXES * item, 1,
                       {biases + biased * item * CELLS * STATES, biased},
                       {sums, hidden, output, undrawn, used, listed}, proposals + item, seed, scale, sweep);
}
