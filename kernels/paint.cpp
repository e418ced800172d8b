#include "paint.h"
#include "team.h"

EXPORT void paint(Team* team, i64 items, u8* blocks, i64 depth, i64 height, i64 width, u8* image, i64 rows,
                  i64 columns, const u64* labels) {
  for_each_item(team, items, 16384, ALL_WORKERS, [=](i64 item, i64) {
    paint_run(item, {blocks, {depth, height, width}, {}}, image, rows, columns, labels);
  });
}
