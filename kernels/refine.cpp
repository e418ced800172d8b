#include "refine.h"
#include "team.h"

EXPORT void refine(Team* team, i64 items, const u8* parents, i64 width, u8* blocks, u64 seed, u32 scale) {
  for_each_item(team, items, 128, ALL_WORKERS, [=](i64 item, i64) {
    refine_run<STATES>(item, parents, width, blocks, seed, scale);
  });
}
