#include "accept_draft.h"
#include "team.h"

EXPORT void accept_draft(Team* team, i64 items, const u32* free, const u64* proposals, u8* blocks, i64 depth,
                         i64 height, i64 width, i64 slices, i64 rows, i64 columns, const i32* energies,
                         u64* counts, i64 shards) {
  in_lanes(team, items, shards, [=](i64 item, int live, i64 shard) {
    accept_blocks({blocks, {depth, height, width}, {slices, rows, columns}}, free + AXES * item, live,
                  proposals + item, energies, counts + shard * BINS);
  });
}
