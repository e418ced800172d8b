#include "draft.h"
#include "team.h"

EXPORT void draft(Team* team, i64 items, const u32* free, const i16* biases, u32 biased, u8* blocks,
                  i64 depth, i64 height, i64 width, const u32* places, const u32* sums, const i32* hidden,
                  const i32* output, u64 undrawn, u32 used, u32 listed, u64* proposals, u64 seed, u32 scale,
                  u32 sweep) {
  in_lanes(team, items, ALL_WORKERS, [=](i64 item, int live, i64) {
    draft_blocks<STATES>({blocks, {depth, height, width}, {}}, places, free + AXES * item, live,
                         {biases + biased * item * CELLS * STATES, biased},
                         {sums, hidden, output, undrawn, used, listed}, proposals + item, seed, scale, sweep);
  });
}
