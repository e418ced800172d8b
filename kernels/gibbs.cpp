#include "gibbs.h"
#include "team.h"

EXPORT void gibbs(Team* team, i64 items, const u32* free, const i16* biases, u32 biased, u8* blocks,
                  i64 depth, i64 height, i64 width, i64 slices, i64 rows, i64 columns, const u32* places,
                  const i32* energies, u64* counts, i64 shards, u32 relaxed, u64 seed, u32 scale, u32 sweep) {
  in_lanes(team, items, shards, [=](i64 item, int live, i64 shard) {
    update_blocks({blocks, {depth, height, width}, {slices, rows, columns}}, places, free + AXES * item, live,
                  {biases + biased * item * CELLS * STATES, biased}, energies, counts + shard * BINS, relaxed,
                  seed, scale, sweep);
  });
}
