// Counts the patterns and states in the counted part of a grid.
#pragma once
#include "blocks.h"

// Quads with a free block go into `counts`, as do all cells. The others can never change, and are one
// of 16 kinds: `frozen` counts those, with the phases of their blocks as bits in reading order.
template <int N>
INLINE void count_run(i64 item, const Grid grid, u64* counts, u64* frozen) {
  const Run run = run_of(item, grid.columns);
  const u8* const upper = grid.blocks + run.y * grid.width;
  const u8* const lower = grid.blocks + after(run.y, grid.height) * grid.width;

  UNROLL for (int state = 0; state < N; state++) {
    u32 cells = 0;
    for (i64 x = run.begin; x < run.end; x++) {
      UNROLL for (int child = 0; child < 4; child++) cells += cell_of(upper[x], child) == u32(state);
    }
    tally(counts + Bins<N>::FIRST_STATE + state, cells);
  }

  i64 uniform = 0, uniform_ones = 0;  // Most quads of a fine scale: too many to tally one by one.
  for (i64 x = run.begin; x < run.end; x++) {
    const i64 right = after(x, grid.width);
    const u16 a = upper[x], b = upper[right], c = lower[x], d = lower[right];
    const u32 all = a | b << 8 | c << 16 | u32(d) << 24;
    if (all == (a & 1u) * 0x55555555u) {
      uniform++;
      uniform_ones += a & 1;
    } else if (is_free(a) || is_free(b) || is_free(c) || is_free(d)) {
      const u16 quad[2][2][1] = {{{a}, {b}}, {{c}, {d}}};
      u16 patterns[2][2][1];
      find_patterns<N>(quad, patterns);
      UNROLL for (int k = 0; k < 4; k++) {
        tally(counts + Bins<N>::alignment(k / 2, k % 2) + patterns[k / 2][k % 2][0], 1);
      }
    } else {
      tally(frozen + ((a & 1) | (b & 1) << 1 | (c & 1) << 2 | (d & 1) << 3), 1);
    }
  }
  tally(frozen, uniform - uniform_ones);
  tally(frozen + 15, uniform_ones);
}
