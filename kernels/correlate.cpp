#include "correlate.h"
#include "team.h"

EXPORT void correlate(Team* team, i64 items, u8* blocks, i64 depth, i64 height, i64 width, i64 slices,
                      i64 rows, i64 columns, const i32* weights, u64* sums, i64 shards) {
  for_each_item(team, items, 32, shards, [=](i64 item, i64 shard) {
    correlate_run(item, {blocks, {depth, height, width}, {slices, rows, columns}}, weights,
                  sums + shard * VIEWS * (2 + PAIRINGS));
  });
}
