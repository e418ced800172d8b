// Counts the states in a box of blocks: a control window, or a piece of one.
#pragma once
#include "hierarchy/feedback/contents.h"

// A Span says where a box begins and ends along one axis, in blocks.
struct Span {
  u32 begin, end;
};

struct SpanBox {
  Span z, y, x;
};

// Returns where a box's entries lie in a table that lists `count` boxes along z, then y, then x.
INLINE Triple entries_of(const Triple& count, i64 box) {
  const i64 row = box / count.x, z = AXES == 3 ? row / count.y : 0;
  return {z, count.z + row - z * count.y, count.z + count.y + box % count.x};
}

INLINE SpanBox box_at(const u32* spans, const Triple& entries) {
  return {as<Span>(spans)[entries.z], as<Span>(spans)[entries.y], as<Span>(spans)[entries.x]};
}

// Returns what `cells_with` does, in fewer steps for one block at a time.
INLINE i32 count_of(u32 block, u32 state) {
  u32 others = block ^ filled_with(state);
  others |= others >> 1;
  if (CELL_BITS == 4) others |= others >> 2;
  return CELLS - ones_in(others & filled_with(1));
}

// Adds to `found` the box's cells of each state but the first.
INLINE void count_states(const PackedGrid& grid, const SpanBox& box, i64 (&found)[STATES]) {
  for (i64 z = box.z.begin; z < box.z.end; z++) for (i64 y = box.y.begin; y < box.y.end; y++) {
    const Block* const row = row_of(grid, z, y);
    NO_UNROLL for (i64 x = box.x.begin; x < box.x.end; x++) {
      STAY_SCALAR;
      UNROLL for (u32 state = 1; state < STATES; state++) found[state] += count_of(row[x], state);
    }
  }
}

INLINE i64 items_per_task(const Arguments& args) { return 64 + smaller<i64>(args.items / 64, 4096); }
