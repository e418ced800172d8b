// Draws a whole block from a scale's proposal network (the draft), given the blocks around it.
//
// Blocks of one colour see each other, so the grid is only read here. accept_proposals.h writes to it.
#pragma once
#include "hierarchy/proposals/cell_by_cell.h"
#include "common/philox.h"
#include "hierarchy/proposals/whole_blocks.h"

// A proposal has the block in its low half, and 24 random bits for its acceptance in its high one. This is a
// template so that the branch that does not suit the layout is never compiled.
template <int N>
INLINE void propose_blocks(const Arguments& args, i64 item) {
  const PackedGrid& grid = args.grid;
  const NetworkTables& network = args.network;
  const auto [places, seed, scale, sweep] = args.stream;
  const u32* const free = args.free + AXES * item;
  const int live = live_lanes(args.items, item);
  const Biases biases = biases_from(args.biases, item);
  u32 zs[LANES], ys[LANES], xs[LANES], first[LANES][PAIRS];
  first_layer(grid, free, args.items - item, network, first);
  EACH_LANE {
    STAY_SCALAR;
    const Triple key = looked_up(places, grid.size, place_at(free, smaller(lane, live - 1)));
    zs[lane] = key.z, ys[lane] = key.y, xs[lane] = key.x;
  }
  u32 random[CELLS][LANES], chances[LANES], blocks[LANES];
  UNROLL for (int layer = 0; layer < LAYERS; layer++) {
    u32 (*const words)[LANES] = random + 4 * layer;
    EACH_LANE {
      words[0][lane] = xs[lane], words[1][lane] = ys[lane];
      words[2][lane] = sweep, words[3][lane] = stream_of(scale, zs[lane], layer);
    }
    encrypt_lanes(words, seed);
  }

  if constexpr (AXES == 2 && PHASES == 2) {
    EACH_LANE chances[lane] = random[1][lane] & 0xFFFFFF;
    draw_whole<N>(first, network, biases, live, random[0], blocks);
  } else {
    // A draw depends on a word's high bits, so the low ones are spare.
    EACH_LANE chances[lane] = u8(random[0][lane]) | u8(random[1][lane]) << 8 | u8(random[2][lane]) << 16;
    draw_cells(first, network, biases, live, random, blocks);
  }
  EACH_LANE if (lane < live) args.proposals[item + lane] = blocks[lane] | u64(chances[lane]) << 32;
}

INLINE void run(const Arguments& args, i64 item) { propose_blocks<STATES>(args, item); }
