// Lets a free block take the phase that surrounds it, if the table of energies gains at least a toll.
//
// A grey cell that its interface has left behind would else end as a speck (Campaigne 2012, section 4.4).
#pragma once
#include "moves.h"

// Of the 12 cells that touch a block.
constexpr i32 SURROUNDING = 7;

// So high that chance plays no part, with energies that are multiples of it.
constexpr i32 TOLL = 32 << ENERGY_BITS;

template <int N>
INLINE void dissolve_blocks(const Grid grid, const u32* free, int live, const i32* energies, u64* counts) {
  const auto propose = [](const u16(&around)[3][3][LANES], int lane) INLINE_LAMBDA {
    i32 zeros = 0, ones = 0;
    UNROLL for (int k = 0; k < 16; k++) {
      const int i = 1 + k / 4, j = 1 + k % 4;
      if (i / 2 == 1 && j / 2 == 1) continue;
      const u32 cell = cell_of(around[i / 2][j / 2][lane], i % 2 * 2 + j % 2);
      zeros += cell == 0, ones += cell == 1;
    }
    const u32 own = around[1][1][lane];
    return zeros >= SURROUNDING ? filled_with(0) : ones >= SURROUNDING ? filled_with(1) : own;
  };
  try_moves<N>(grid, free, live, energies, counts, TOLL, propose);
}
