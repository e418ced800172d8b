#include "accept_draft.h"

extern "C" __global__ void accept_draft(i64 items, const u32* free, const u64* proposals, u8* blocks,
                                        i64 depth, i64 height, i64 width, i64 slices, i64 rows, i64 columns,
                                        const i32* energies, u64* counts, i64 shards) {
  const i64 item = thread_item();
  if (item >= items) return;
  accept_blocks({blocks, {depth, height, width}, {slices, rows, columns}}, free + AXES * item, 1,
                proposals + item, energies, counts + thread_shard(shards) * BINS);
}
