#include "price_lots.h"

extern "C" __global__ void price_lots(i64 items, u8* blocks, i64 depth, i64 height, i64 width, i64 layers,
                                      i64 rows, i64 columns, const u32* spans, const i32* weights,
                                      const i32* targets, i64 gain, i32* integrals, i32* prices) {
  const i64 item = thread_item();
  if (item >= items) return;
  price_lot(item, {blocks, {depth, height, width}, {}}, {layers, rows, columns}, as<Span>(spans), weights,
            targets, gain, integrals, prices);
}
