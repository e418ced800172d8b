#include "paint.h"

extern "C" __global__ void paint(i64 items, const u8* blocks, i64 width, u8* image, i64 columns,
                                 u64 label_0, u64 label_1) {
  const i64 item = thread_item();
  if (item >= items) return;
  paint_run<LABEL_BYTES>(item, blocks, width, image, columns, label_0, label_1);
}
