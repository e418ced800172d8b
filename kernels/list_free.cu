#include "list_free.h"

extern "C" __global__ void list_free(i64 items, u8* parents, i64 depth, i64 height, i64 width, u64* cursors,
                                     u32* free, i64 capacity) {
  const i64 item = thread_item();
  if (item >= items) return;
  list_free_run(item, {parents, {depth, height, width}, {}}, cursors, free, capacity);
}
