// The surroundings of free blocks, for the kernels that change them.
//
// A block's cells lie in 4x4 windows, which span the patch of 3x3 blocks around it. Blocks of one colour
// are two apart, so no window holds two of them, and they update independently.
#pragma once
#include "blocks.h"

using Patterns = u16[4][4][LANES];

// The patches of the `live` blocks, at most LANES, whose (y, x) stand at `free`.
INLINE void load_patches(const Grid& grid, const u32* free, int live, u32 (&ys)[LANES], u32 (&xs)[LANES],
                         u16 (&around)[3][3][LANES]) {
  EACH_LANE {
    const int item = smaller(lane, live - 1);  // Spare lanes repeat the last block, and are dropped.
    const i64 y = ys[lane] = free[2 * item], x = xs[lane] = free[2 * item + 1];
    const i64 rows[3] = {before(y, grid.height), y, after(y, grid.height)};
    const i64 columns[3] = {before(x, grid.width), x, after(x, grid.width)};
    UNROLL for (int k = 0; k < 9; k++) {
      around[k / 3][k % 3][lane] = grid.blocks[rows[k / 3] * grid.width + columns[k % 3]];
    }
  }
}

// Moves the windows of one changed block from their old bins to their new ones.
template <int N>
INLINE void recount(const Grid& grid, i64 y, i64 x, const Patterns& from, const Patterns& to, int lane,
                    u64* counts) {
  const bool row_counts[2] = {before(y, grid.height) < grid.rows, y < grid.rows};
  const bool column_counts[2] = {before(x, grid.width) < grid.columns, x < grid.columns};
  UNROLL for (int quad = 0; quad < 4; quad++) {
    if (!row_counts[quad / 2] || !column_counts[quad % 2]) continue;
    UNROLL for (int k = 0; k < 4; k++) {
      const int i = quad / 2 * 2 + k / 2, j = quad % 2 * 2 + k % 2;
      move_count(counts + Bins<N>::alignment(i, j), from[i][j][lane], to[i][j][lane]);
    }
  }
}
