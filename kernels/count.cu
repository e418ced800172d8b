#include "count.h"

extern "C" __global__ void count(i64 items, u8* blocks, i64 height, i64 width, i64 rows, i64 columns,
                                 u64* counts, u64* frozen, i64 shards) {
  const i64 item = thread_item(), shard = thread_shard(shards);
  if (item >= items) return;
  count_run<STATES>(item, {blocks, height, width, rows, columns}, counts + shard * Bins<STATES>::COUNT,
                    frozen + shard * 16);
}
