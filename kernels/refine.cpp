#include "refine.h"
#include "team.h"

EXPORT void refine(Team* team, i64 items, u8* parents, i64 depth, i64 height, i64 width, const u32* places,
                   u8* blocks, u64 seed, u32 scale) {
  for_each_item(team, items, 128, ALL_WORKERS, [=](i64 item, i64) {
    refine_run(item, {parents, {depth, height, width}, {}}, places, blocks, seed, scale);
  });
}
