#include "gibbs.h"
#include "team.h"

EXPORT void gibbs(Team* team, i64 items, const u32* free, u8* blocks, i64 height, i64 width, i64 rows,
                  i64 columns, const i32* energies, u64* counts, i64 shards, u32 relaxed, u64 seed, u32 scale,
                  u32 sweep) {
  // Long chunks keep threads off each other's rows, and eight for each thread even out the load.
  const i64 chunk = LANES * (8 + smaller<i64>(items / (8 * shards * LANES), 256));
  in_chunks(team, items, chunk, shards, [=](i64 begin, i64 end, i64 shard) {
    for (i64 item = begin; item < end; item += LANES) {
      update_blocks<STATES>({blocks, height, width, rows, columns}, free + 2 * item,
                            int(smaller<i64>(LANES, end - item)), energies,
                            counts + shard * Bins<STATES>::COUNT, relaxed, seed, scale, sweep);
    }
  });
}
