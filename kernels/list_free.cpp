#include "list_free.h"
#include "team.h"

EXPORT void list_free(Team* team, i64 items, u8* parents, i64 depth, i64 height, i64 width, u64* cursors,
                      u32* free, i64 capacity) {
  for_each_item(team, items, 1024, ALL_WORKERS, [=](i64 item, i64) {
    list_free_run(item, {parents, {depth, height, width}, {}}, cursors, free, capacity);
  });
}
