#include "dissolve.h"
#include "team.h"

EXPORT void dissolve(Team* team, i64 items, const u32* free, const i16* biases, u32 biased, u8* blocks,
                     i64 depth, i64 height, i64 width, i64 slices, i64 rows, i64 columns, const i32* energies,
                     u64* counts, i64 shards) {
  in_lanes(team, items, shards, [=](i64 item, int live, i64 shard) {
    dissolve_blocks({blocks, {depth, height, width}, {slices, rows, columns}}, free + AXES * item, live,
                    {biases + biased * item * CELLS * STATES, biased}, energies, counts + shard * BINS);
  });
}
