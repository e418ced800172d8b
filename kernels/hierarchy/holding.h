// Finds the windows that hold one cell of each block, for the kernels that change a block's cells in order.
#pragma once
#include "hierarchy/patches.h"

// Near holds the 5x5 (x5) cells around the one that changes, which is at (OWN_LAYER, 2, 2).
constexpr int NEAR_LAYERS = AXES == 3 ? 5 : 1;
using Near = Row[NEAR_LAYERS][5][LANES];

// Gathers those cells. It selects rows by masks, not by indices, so that a GPU can keep them in registers.
INLINE void look_around(const Patches& patches, int child, Near& near) {
  const auto row = [&](int z, int y, int lane) INLINE_LAMBDA {
    const Row upper = patches.rows[z][y][lane], lower = patches.rows[z][y + 1][lane];
    return Row(upper ^ ((upper ^ lower) & -(child >> 1 & 1)));
  };
  UNROLL for (int z = 0; z < NEAR_LAYERS; z++) UNROLL for (int y = 0; y < 5; y++) {
    EACH_LANE {
      const Row front = row(z, y, lane), back = row(z + LAYERS - 1, y, lane);
      near[z][y][lane] = Row(front ^ ((front ^ back) & -(child >> 2))) >> (child & 1) * CELL_BITS;
    }
  }
}

INLINE void set_block(Patches& patches, int lane, u32 block) {
  patches.own[lane] = block;
  UNROLL for (int row = 0; row < 2 * LAYERS; row++) {
    Row& cells = patches.rows[OWN_LAYER + row / 2][2 + row % 2][lane];
    cells = (cells & ~row_part(~0u, 0, 1)) | row_part(block, row, 1);
  }
}

INLINE void set_cell(Patches& patches, int lane, int child, u32 state) {
  const u32 block = patches.own[lane];
  set_block(patches, lane, block ^ (cell_of(block, child) ^ state) << CELL_BITS * child);
}

using Bins = u32[9][LANES];

// Stands for an array that has the same cell of the block in every lane.
struct SameChild {
  int child;

  INLINE int operator[](int) const { return child; }
};

// Describes the windows of one kind that hold the cell, which is the last cell of the first of them.
template <class W>
struct Holding {
  static constexpr int Z = OWN_LAYER + 1 - W::Z, Y = 3 - W::Y, X = 3 - W::X;  // The first starts here.

  static INLINE u32 place_value(int k) { return power(W::DIGITS, W::SIZE - 1 - k) * W::ALIGNMENTS; }
  static INLINE u32 bits(int k) { return bits_at(Z + k / (W::Y * W::X), Y + k / W::X % W::Y, X + k % W::X); }

  // Finds the windows' bins as they would be if the cell's digit were 0. `children` has each lane's cell.
  template <class Children>
  static INLINE void find(const W& window, const Near& near, const Children& children, Bins& bins) {
    EACH_LANE {
      const u32 child = children[lane];
      Row rows[2 * W::Z - 1][2 * W::Y - 1];
      UNROLL for (int z = 0; z < 2 * W::Z - 1; z++) UNROLL for (int y = 0; y < 2 * W::Y - 1; y++) {
        rows[z][y] = opaque(near[Z + z][Y + y][lane]);
      }
      const auto digit = [&](int z, int y, int x) INLINE_LAMBDA {
        const bool is_own = Z + z == OWN_LAYER && Y + y == 2 && X + x == 2;
        return u16(is_own ? 0 : window.digit(cell_of(rows[z][y], X + x)));
      };
      const auto keep = [&](int z, int y, int x, u16 pattern) INLINE_LAMBDA {
        const u32 start = window.aligned(child / 4 + Z + z, child / 2 + Y + y, child + X + x);
        bins[(z * W::Y + y) * W::X + x][lane] = start + pattern * W::ALIGNMENTS;
      };
      W::template for_each_pattern<W::Z, W::Y, W::X>(digit, keep);
    }
  }

  // Calls body(k) for each of the windows that is counted. `outside` is from `uncounted`.
  template <class Body>
  static INLINE void for_each_counted(int child, u32 outside, const Body& body) {
    const auto all_but = [&](u32 left_out) INLINE_LAMBDA {
      UNROLL for (int k = 0; k < W::SIZE; k++) {
        if (!(left_out & bits(k))) body(k);
      }
    };
    // A constant 0 lets a CPU's compiler drop the tests from the usual case.
    if (LANES > 1 && !outside) return all_but(0);
    all_but((outside & 0xF) >> (child & 1) | (outside & 0xF00) >> (child >> 1 & 1) |
            (outside & 0xF0000) >> (child >> 2));
  }
};
