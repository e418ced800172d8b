#include "draft.h"

extern "C" __global__ void draft(i64 items, const u32* free, const u8* blocks, i64 height, i64 width,
                                 const u32* sums, const i32* hidden, const i32* output, u32* proposals,
                                 u64 seed, u32 scale, u32 sweep) {
  const i64 item = thread_item();
  if (item >= items) return;
  draft_blocks<STATES>(blocks, height, width, free + 2 * item, 1, {sums, hidden, output}, proposals + item,
                       seed, scale, sweep);
}
