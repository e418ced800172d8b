#include "gibbs.h"

extern "C" __global__ void gibbs(i64 items, const u32* free, u8* blocks, i64 height, i64 width, i64 rows,
                                 i64 columns, const i32* energies, u64* counts, i64 shards, u32 relaxed,
                                 u64 seed, u32 scale, u32 sweep) {
  const i64 item = thread_item();
  if (item >= items) return;
  update_blocks<STATES>({blocks, height, width, rows, columns}, free + 2 * item, 1, energies,
                        counts + thread_shard(shards) * Bins<STATES>::COUNT, relaxed, seed, scale, sweep);
}
