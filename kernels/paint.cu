#include "paint.h"

extern "C" __global__ void paint(i64 items, u8* blocks, i64 depth, i64 height, i64 width, u8* image, i64 rows,
                                 i64 columns, const u64* labels) {
  const i64 item = thread_item();
  if (item >= items) return;
  paint_run(item, {blocks, {depth, height, width}, {}}, image, rows, columns, labels);
}
