#include "count.h"
#include "team.h"

EXPORT void count(Team* team, i64 items, u8* blocks, i64 height, i64 width, i64 rows, i64 columns,
                  u64* counts, u64* frozen, i64 shards) {
  for_each_item(team, items, 128, shards, [=](i64 item, i64 shard) {
    count_run<STATES>(item, {blocks, height, width, rows, columns}, counts + shard * Bins<STATES>::COUNT,
                      frozen + shard * 16);
  });
}
