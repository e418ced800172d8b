// Reads and writes the surroundings of free blocks, for the kernels that change them.
//
// The windows that hold a block's cells span the patch of 3x3 (x3) blocks around it. Blocks of one colour
// are two apart, so no window holds two of them, and they update independently.
#pragma once
#include "hierarchy/windows.h"

// A Row holds six cells along x, packed as a block's are.
using Row = Unsigned<CELL_BITS>;

// A patch has PATCH_LAYERS cells along z, and the block's own begin at OWN_LAYER.
constexpr int PATCH_LAYERS = AXES == 3 ? 6 : 1, OWN_LAYER = AXES == 3 ? 2 : 0;

struct Patches {
  u32 z[LANES], y[LANES], x[LANES];
  u32 own[LANES];
  Row rows[PATCH_LAYERS][6][LANES];

  INLINE u32 cell(int z, int y, int x, int lane) const { return cell_of(rows[z][y][lane], x); }
};

// Returns the two cells of a block's row, shifted to where they belong in the row of a patch.
INLINE Row row_part(u32 block, int row, int column) {
  return Row((block >> 2 * CELL_BITS * row & ((1 << 2 * CELL_BITS) - 1)) << 2 * CELL_BITS * column);
}

// Loads the patches of the `live` blocks, at most LANES, whose places are listed at `free`.
INLINE void load_patches(const PackedGrid& grid, const u32* free, int live, Patches& patches) {
  constexpr int SLABS = AXES == 3 ? 3 : 1;
  Row around[SLABS][3][3][LANES];
  EACH_LANE {
    const Triple place = place_at(free, smaller(lane, live - 1));  // Spare lanes repeat the last block.
    const auto [z, y, x] = place;
    patches.z[lane] = z, patches.y[lane] = y, patches.x[lane] = x;
    // A CPU saves the work of wrapping wherever it can.
    if (LANES > 1 && is_inside(grid, place, 1)) {
      const Block* const corner = row_of(grid, z - 1, y - 1) + x - 1;
      UNROLL for (int i = 0; i < SLABS; i++) UNROLL for (int j = 0; j < 3; j++) {
        const Block* const row = corner + (i * grid.size.y + j) * grid.size.x;
        UNROLL for (int k = 0; k < 3; k++) around[i][j][k][lane] = row[k];
      }
      continue;
    }
    const i64 zs[3] = {before(z, grid.size.z), z, after(z, grid.size.z)};
    const i64 ys[3] = {before(y, grid.size.y), y, after(y, grid.size.y)};
    const i64 xs[3] = {before(x, grid.size.x), x, after(x, grid.size.x)};
    UNROLL for (int i = 0; i < SLABS; i++) UNROLL for (int j = 0; j < 3; j++) {
      const Block* const row = row_of(grid, zs[i], ys[j]);
      UNROLL for (int k = 0; k < 3; k++) around[i][j][k][lane] = row[xs[k]];
    }
  }
  EACH_LANE patches.own[lane] = around[SLABS / 2][1][1][lane];
  UNROLL for (int z = 0; z < PATCH_LAYERS; z++) UNROLL for (int y = 0; y < 6; y++) {
    const auto& blocks = around[z / 2][y / 2];
    const int row = z % 2 * 2 + y % 2;
    EACH_LANE {
      patches.rows[z][y][lane] = row_part(blocks[0][lane], row, 0) | row_part(blocks[1][lane], row, 1) |
                                 row_part(blocks[2][lane], row, 2);
    }
  }
}

// Returns which of a patch's first four cells along each axis start windows that are not counted: bits 0 to 3
// for x, 8 to 11 for y, and 16 to 19 for z.
INLINE u32 uncounted(const PackedGrid& grid, const Patches& patches, int lane) {
  const auto along = [](u32 place, u32 size, u32 counted) INLINE_LAMBDA {
    return ((place ? place : size) > counted) * 3u | (place >= counted) * 12u;
  };
  return along(patches.x[lane], grid.size.x, grid.counted.x) |
         along(patches.y[lane], grid.size.y, grid.counted.y) << 8 |
         (AXES == 3 ? along(patches.z[lane], grid.size.z, grid.counted.z) << 16 : 0);
}

INLINE u32 bits_at(int z, int y, int x) { return 1 << x | 1 << (8 + y) | 1 << (16 + z); }

// Puts the `changed` blocks into the grid, and counts their states anew.
INLINE void store_blocks(const PackedGrid& grid, const Patches& patches, const u32 (&old_blocks)[LANES],
                         const u32 (&blocks)[LANES], const u8 (&changed)[LANES], const u32 (&outside)[LANES],
                         u64* counts) {
  UNROLL for (u32 state = 0; state < STATES; state++) {
    i32 gained = 0;
    EACH_LANE {
      const bool counted = changed[lane] & !(outside[lane] & bits_at(OWN_LAYER, 2, 2));
      gained += counted ? cells_with(blocks[lane], state) - cells_with(old_blocks[lane], state) : 0;
    }
    tally(counts + FIRST_STATE + state, gained);
  }
  for_each_marked(changed, [&](int lane) INLINE_LAMBDA {
    row_of(grid, patches.z[lane], patches.y[lane])[patches.x[lane]] = blocks[lane];
  });
}
