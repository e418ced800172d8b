#include "count.h"
#include "team.h"

EXPORT void count(Team* team, i64 items, u8* blocks, i64 depth, i64 height, i64 width, i64 slices, i64 rows,
                  i64 columns, const u8* zones, u32 zone, u64* counts, u64* settled, i64 shards) {
  for_each_item(team, items, 128, shards, [=](i64 item, i64 shard) {
    count_run(item, {blocks, {depth, height, width}, {slices, rows, columns}}, zones, zone,
              counts + shard * BINS, settled + shard * BINS);
  });
}
