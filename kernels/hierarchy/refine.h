// Starts the next finer scale: each cell becomes a block, frozen if it is a phase and free if grey.
#pragma once
#include "hierarchy/blocks.h"
#include "common/philox.h"

// Draws uniformly from the blocks that a grey parent may have. Read as digits, the others are multiples of
// 11...1.
INLINE u32 random_block(u32 random) {
  u32 ones = 0;
  UNROLL for (int child = 0; child < CELLS; child++) ones = ones * STATES + 1;
  u32 digits = multiply_high(random, ones * (STATES - 1) + 1 - PHASES);
  UNROLL for (u32 phase = 0; phase < PHASES; phase++) digits += digits >= phase * ones;
  return block_of<STATES>(digits);
}

// Refines one run of parent blocks. Unless the start `is_random`, the free blocks are all alike.
// One draw serves a layer of a parent block's cells.
INLINE void run(const Arguments& args, i64 item) {
  const PackedGrid& parents = args.parents;
  const Run run = run_of(item, parents.size.y, parents.size.x);
  const Triple doubled{LAYERS * parents.size.z, 2 * parents.size.y, 2 * parents.size.x};
  const PackedGrid children{args.blocks, doubled, {}};
  if (!args.is_random) {
    const Block* __restrict__ const above = row_of(parents, run.z, run.y);
    UNROLL_ON_GPU for (int row = 0; row < 2 * LAYERS; row++) {
      Block* __restrict__ const below = row_of(children, 2 * run.z + row / 2, 2 * run.y + row % 2);
      for (i64 x = run.begin; x < run.end; x += run.step) UNROLL for (int k = 0; k < 2; k++) {
        const Block state = cell_of(above[x], 2 * row + k);
        below[2 * x + k] = state == GREY ? Block(random_block(0)) : Block(filled_with(state));
      }
    }
    return;
  }
  for (i64 x = run.begin; x < run.end; x += run.step) {
    const u32 parent = row_of(parents, run.z, run.y)[x];
    const Triple place = looked_up(args.stream.places, parents.size, {run.z, run.y, x});
    UNROLL_ON_GPU for (int layer = 0; layer < LAYERS; layer++) {
      u32 random[4] = {u32(place.x), u32(place.y), args.stream.sweep,
                       stream_of(args.stream.scale, place.z, layer)};
      if (is_free(parent)) encrypt(random, args.stream.seed);
      UNROLL for (int k = 0; k < 4; k++) {
        const u32 state = cell_of(parent, 4 * layer + k);
        row_of(children, 2 * run.z + layer, 2 * run.y + k / 2)[2 * x + k % 2] =
            state == GREY ? random_block(random[k]) : filled_with(state);
      }
    }
  }
}

INLINE i64 items_per_task(const Arguments&) { return 128; }
