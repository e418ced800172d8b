// Feedback on tiles of blocks: a phase, or grey, gets dearer in one that has too much of it.
#pragma once
#include "correlate.h"

// A tile's mean content, and its target, have this many binary places. The gain and the prices have 8.
constexpr int MEAN_BITS = 6;
constexpr i32 HIGHEST_PRICE = 8 << 8;

// The phase of each view, and grey. `weights` has how much of each a state holds.
constexpr int GOODS = VIEWS + 1;

struct Tiles {
  Triple side;   // In blocks.
  Triple count;  // They cover the counted part of the grid.
};

// `targets`, `integrals` and `prices` are [tile][good]. A price is for a cell that holds nothing else.
INLINE void price_tile(i64 item, const Grid grid, Tiles tiles, const i32* weights, const i32* targets,
                       i64 gain, i32* integrals, i32* prices) {
  const Triple side = tiles.side, count = tiles.count;
  const Triple first{item / count.x / count.y * side.z, item / count.x % count.y * side.y,
                     item % count.x * side.x};
  const Triple end{smaller(first.z + side.z, grid.counted.z), smaller(first.y + side.y, grid.counted.y),
                   smaller(first.x + side.x, grid.counted.x)};
  const i64 cells = CELLS * (end.z - first.z) * (end.y - first.y) * (end.x - first.x);
  for (i64 good = 0, k = item * GOODS; good < GOODS; good++, k++) {
    i64 content = 0;
    for (i64 z = first.z; z < end.z; z++) for (i64 y = first.y; y < end.y; y++) {
      for (i64 x = first.x; x < end.x; x++) content += content_of(grid.row(z, y)[x], weights + good * STATES);
    }
    const i64 error = content * (1 << MEAN_BITS) / cells - targets[k];
    const i64 step = gain * error >> (MEAN_BITS + WEIGHT_OF_PHASE_BITS);
    integrals[k] = i32(within<i64>(integrals[k] + step, HIGHEST_PRICE));
    prices[k] = i32(within<i64>(integrals[k] + step, HIGHEST_PRICE));
  }
}
