#include "refine.h"

extern "C" __global__ void refine(i64 items, const u8* parents, i64 width, u8* blocks, u64 seed,
                                  u32 scale) {
  const i64 item = thread_item();
  if (item >= items) return;
  refine_run<STATES>(item, parents, width, blocks, seed, scale);
}
