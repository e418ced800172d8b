#include "paint.h"
#include "team.h"

EXPORT void paint(Team* team, i64 items, const u8* blocks, i64 width, u8* image, i64 columns, u64 label_0,
                  u64 label_1) {
  for_each_item(team, items, 16384, ALL_WORKERS, [=](i64 item, i64) {
    paint_run<LABEL_BYTES>(item, blocks, width, image, columns, label_0, label_1);
  });
}
