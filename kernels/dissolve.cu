#include "dissolve.h"

extern "C" __global__ void dissolve(i64 items, const u32* free, const i16* biases, u32 biased, u8* blocks,
                                    i64 depth, i64 height, i64 width, i64 slices, i64 rows, i64 columns,
                                    const i32* energies, u64* counts, i64 shards) {
  const i64 item = thread_item();
  if (item >= items) return;
  dissolve_blocks({blocks, {depth, height, width}, {slices, rows, columns}}, free + AXES * item, 1,
                  {biases + biased * item * CELLS * STATES, biased}, energies,
                  counts + thread_shard(shards) * BINS);
}
