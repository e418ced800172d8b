#include "refine.h"

extern "C" __global__ void refine(i64 items, u8* parents, i64 depth, i64 height, i64 width, const u32* places,
                                  u8* blocks, u64 seed, u32 scale) {
  const i64 item = thread_item();
  if (item >= items) return;
  refine_run(item, {parents, {depth, height, width}, {}}, places, blocks, seed, scale);
}
