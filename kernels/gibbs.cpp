#include "gibbs.h"
#include "team.h"

EXPORT void gibbs(Team* team, i64 items, const u32* free, u8* blocks, i64 height, i64 width, i64 rows,
                  i64 columns, const i32* energies, u64* counts, i64 shards, u32 relaxed, u64 seed, u32 scale,
                  u32 sweep) {
  in_lanes(team, items, shards, [=](i64 item, int live, i64 shard) {
    update_blocks<STATES>({blocks, height, width, rows, columns}, free + 2 * item, live, energies,
                          counts + shard * Bins<STATES>::COUNT, relaxed, seed, scale, sweep);
  });
}
