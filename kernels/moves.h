// Metropolis moves of whole blocks, all of one colour, under the table of energies.
#pragma once
#include "boltzmann.h"
#include "patches.h"

// `propose(around, lane)` gives a block in its low byte, and 24 random bits above it. A move costs
// `toll` beyond its change in energy. A block that has dissolved stays so.
template <int N, class Propose>
INLINE void try_moves(const Grid grid, const u32* free, int live, const i32* energies, u64* counts, i32 toll,
                      const Propose& propose) {
  u32 ys[LANES], xs[LANES], moves[LANES];
  u16 around[3][3][LANES], old_blocks[LANES];
  load_patches(grid, free, live, ys, xs, around);
  EACH_LANE moves[lane] = propose(around, lane);

  Patterns from, to;
  u8 differs[LANES];
  find_patterns<N>(around, from);
  EACH_LANE {
    old_blocks[lane] = around[1][1][lane];
    around[1][1][lane] = moves[lane] & 0xFF;
    differs[lane] = (lane < live) & (around[1][1][lane] != old_blocks[lane]) & is_free(old_blocks[lane]);
  }
  find_patterns<N>(around, to);

  for_each_marked(differs, [&](int lane) INLINE_LAMBDA {
    const i32* const state_energies = energies + Bins<N>::FIRST_STATE;
    const u32 block = around[1][1][lane], old_block = old_blocks[lane];
    i32 rise = toll;
    UNROLL for (int k = 0; k < 16; k++) {
      const i32* const aligned = energies + Bins<N>::alignment(k / 4, k % 4);
      rise += aligned[to[k / 4][k % 4][lane]] - aligned[from[k / 4][k % 4][lane]];
    }
    UNROLL for (int child = 0; child < 4; child++) {
      rise += state_energies[cell_of(block, child)] - state_energies[cell_of(old_block, child)];
    }
    if (moves[lane] >> 8 >= boltzmann_weight(rise < 0 ? 0 : rise) >> 6) return;

    grid.blocks[ys[lane] * grid.width + xs[lane]] = block;
    recount<N>(grid, ys[lane], xs[lane], from, to, lane, counts);
    if (ys[lane] >= grid.rows || xs[lane] >= grid.columns) return;
    UNROLL for (u32 state = 0; state < N; state++) {
      tally(counts + Bins<N>::FIRST_STATE + state, cells_with(block, state) - cells_with(old_block, state));
    }
  });
}
