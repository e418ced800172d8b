#include "correlate.h"

extern "C" __global__ void correlate(i64 items, u8* blocks, i64 depth, i64 height, i64 width, i64 slices,
                                     i64 rows, i64 columns, const i32* weights, u64* sums, i64 shards) {
  const i64 item = thread_item();
  if (item >= items) return;
  correlate_run(item, {blocks, {depth, height, width}, {slices, rows, columns}}, weights,
                sums + thread_shard(shards) * VIEWS * (2 + PAIRINGS));
}
