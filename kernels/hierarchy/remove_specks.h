// Removes a free block's part of any speck in a volume of two phases.
//
// Windows cannot tell a speck from the tip of a grain, so a speck is found by a flood fill of the block's
// patch. It is a cluster, joined by faces, that does not reach the patch's outer cells.
#pragma once
#include "hierarchy/biases.h"
#include "hierarchy/moves.h"

static_assert(AXES == 3 && STATES == 2, "only the voxels of two phases have specks removed");

// These are the low bits of the cells of a patch's row, of its inner four, and of the block's own two.
constexpr Row EVERY_CELL = 0x555, INNER = 0x154, OWN = 0x050;

// Finds, in each lane's block, the low bits of the cells that lie in a speck of this phase.
INLINE void find_specks(const Patches& patches, u32 phase, Block (&specks)[LANES]) {
  // These are the phase's cells that no path joins to the outer ones yet, and those that one does.
  Row enclosed[4][4][LANES], reached[6][6][LANES];
  const Row flip = phase ? 0 : EVERY_CELL;
  UNROLL for (int z = 0; z < 6; z++) UNROLL for (int y = 0; y < 6; y++) EACH_LANE {
    const Row cells = patches.rows[z][y][lane] ^ flip;
    const bool is_inner = z % 5 && y % 5;
    reached[z][y][lane] = is_inner ? cells & ~INNER : cells;
    if (is_inner) enclosed[z - 1][y - 1][lane] = cells & INNER;
  }
  for (Row grown = 1; grown;) {
    grown = 0;
    EACH_LANE UNROLL for (int z = 1; z < 5; z++) UNROLL for (int y = 1; y < 5; y++) {
      const Row own = reached[z][y][lane];
      const Row along = Row(own << CELL_BITS) | Row(own >> CELL_BITS);
      const Row across = reached[z][y - 1][lane] | reached[z][y + 1][lane] | reached[z - 1][y][lane] |
                         reached[z + 1][y][lane];
      const Row found = enclosed[z - 1][y - 1][lane] & (along | across);
      enclosed[z - 1][y - 1][lane] ^= found, reached[z][y][lane] = own | found, grown |= found;
    }
  }
  u8 is_enclosed[LANES];
  EACH_LANE {
    specks[lane] = 0;
    UNROLL for (int row = 0; row < 4; row++) {
      specks[lane] |= (enclosed[1 + row / 2][1 + row % 2][lane] & OWN) >> 4 << 4 * row;
    }
    is_enclosed[lane] = specks[lane] != 0;
  }
  for_each_marked(is_enclosed, [&](int lane) INLINE_LAMBDA {
    i32 cells = 0;
    UNROLL for (int row = 0; row < 16; row++) cells += ones_in(enclosed[row / 4][row % 4][lane]);
    if (cells > LARGEST_SPECK) specks[lane] = 0;
  });
}

INLINE void run(const Arguments& args, i64 item, i64 shard) {
  const int live = live_lanes(args.items, item);
  const Biases biases = biases_from(args.biases, item);
  Patches patches;
  load_patches(args.grid, args.free + AXES * item, live, patches);
  Block flips[LANES] = {}, any = 0;
  NO_UNROLL for (u32 phase = 0; phase < 2; phase++) {
    if (!(args.phases >> phase & 1)) continue;
    Block specks[LANES];
    find_specks(patches, phase, specks);
    EACH_LANE {
      if (!biases.given || lane >= live) break;
      for (int child = 0; specks[lane] >> CELL_BITS * child; child++) {
        const bool is_known = bias_energy(biases, lane, child, 1 - phase) == IMPOSSIBLE;
        if (is_known) specks[lane] &= ~(1 << CELL_BITS * child);
      }
    }
    EACH_LANE flips[lane] |= specks[lane], any |= specks[lane];
  }
  if (!any) return;
  const auto propose = [&](int lane) INLINE_LAMBDA { return patches.own[lane] ^ flips[lane]; };
  try_moves(args.grid, patches, live, args.zeros, args.counts + shard * BINS, 0, propose);
}
