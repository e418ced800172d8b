// Starts the next finer scale: each cell becomes a block, frozen if it is a phase and random if grey.
#pragma once
#include "blocks.h"
#include "philox.h"

// Uniform over the blocks that a grey parent may have. Read as digits, the two that it may not have
// are 0000 and 1111.
template <int N>
INLINE u32 random_block(u32 random) {
  u32 digits = 1 + multiply_high(random, N * N * N * N - 2);
  digits += digits >= 1 + N + N * N + N * N * N;
  return block_of<N>(digits);
}

// `width` is that of the parents. One draw serves the four cells of a parent block.
template <int N>
INLINE void refine_run(i64 item, const u8* parents, i64 width, u8* blocks, u64 seed, u32 scale) {
  const Run run = run_of(item, width);
  for (i64 x = run.begin; x < run.end; x++) {
    const u32 parent = parents[run.y * width + x];
    u32 random[4] = {u32(x), u32(run.y), 0, scale};
    if (parent & filled_with(GREY)) encrypt(random, seed);
    UNROLL for (int child = 0; child < 4; child++) {
      const u32 state = cell_of(parent, child);
      blocks[(2 * run.y + child / 2) * 2 * width + 2 * x + child % 2] =
          state == GREY ? random_block<N>(random[child]) : filled_with(state);
    }
  }
}
