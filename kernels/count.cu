#include "count.h"

extern "C" __global__ void count(i64 items, u8* blocks, i64 depth, i64 height, i64 width, i64 slices,
                                 i64 rows, i64 columns, const u8* zones, u32 zone, u64* counts, u64* settled,
                                 i64 shards) {
  const i64 item = thread_item();
  if (item >= items) return;
  count_run(item, {blocks, {depth, height, width}, {slices, rows, columns}}, zones, zone,
            counts + thread_shard(shards) * BINS, settled + thread_shard(shards) * BINS);
}
