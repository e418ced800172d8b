// Unpacks the finest scale into an image of labels, cropped to `columns` pixels a row.
#pragma once
#include "blocks.h"

// A label is copied as its bits, so one kernel serves every type of a size. A run spans one row of pixels.
template <int BYTES>
INLINE void paint_run(i64 item, const u8* blocks, i64 width, u8* image, i64 columns, u64 label_0,
                      u64 label_1) {
  using Label = Unsigned<BYTES>;
  const Run run = run_of(item, (columns + 1) / 2);
  const u8* __restrict__ const row = blocks + run.y / 2 * width;
  Label* __restrict__ const pixels = as<Label>(image) + run.y * columns;
  const u8 left = run.y % 2 ? 0x10 : 0x01, right = left << 2;
  const i64 whole = smaller(run.end, columns / 2);
  for (i64 x = run.begin; x < whole; x++) {
    pixels[2 * x] = row[x] & left ? Label(label_1) : Label(label_0);
    pixels[2 * x + 1] = row[x] & right ? Label(label_1) : Label(label_0);
  }
  if (whole < run.end) pixels[2 * whole] = row[whole] & left ? Label(label_1) : Label(label_0);
}
