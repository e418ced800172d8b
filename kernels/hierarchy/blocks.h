// Defines how one scale of the hierarchy is stored. docs/method.md has the pictures.
//
// A cell is one of the PHASES, or grey. A block is the 2x2 children of one parent, or 2x2x2 if there are
// three AXES: one integer, with its cells in reading order from the low bits. A grid of blocks is periodic.
// An image is taken as a volume whose z is always 0.
#pragma once
#include "common/platform.h"

constexpr u32 GREY = PHASES;

// A block has CELLS cells, in LAYERS layers along z.
constexpr int CELLS = 1 << AXES, LAYERS = AXES - 1;

constexpr int CELL_BITS = PHASES < 4 ? 2 : 4;
constexpr u32 CELL_MASK = (1 << CELL_BITS) - 1;
using Block = Unsigned<CELLS * CELL_BITS / 8>;

// Triple and PackedGrid are generated from hierarchy/kernels/blocks.py.
INLINE Block* row_of(const PackedGrid& grid, i64 z, i64 y) {
  return as<Block>(grid.bytes) + ((AXES == 3 ? z * grid.size.y : 0) + y) * grid.size.x;
}

// Returns whether a place is at least `margin` blocks from every edge, so that no step that long wraps.
INLINE bool is_inside(const PackedGrid& grid, Triple place, int margin) {
  const auto along = [=](i64 at, i64 size) INLINE_LAMBDA { return at >= margin && at + margin < size; };
  return along(place.x, grid.size.x) && along(place.y, grid.size.y) &&
         (AXES == 2 || along(place.z, grid.size.z));
}

// Returns one entry of a list of (y, x) or (z, y, x).
INLINE Triple place_at(const u32* list, int item) {
  const u32* const place = list + AXES * item;
  return {AXES == 3 ? place[0] : 0, place[AXES - 2], place[AXES - 1]};
}

// Asks for the rows within `reach` of a block that the blocks before it in a list are least likely to have read.
INLINE void prefetch_around(const PackedGrid& grid, Triple place, int reach) {
  const Block* const own = row_of(grid, place.z, place.y) + place.x;
  const auto ask = [&](int z, int y) INLINE_LAMBDA { prefetch(own + (z * grid.size.y + y) * grid.size.x); };
  UNROLL for (int z = 2 - AXES; z <= AXES - 2; z++) ask(z, 0), ask(z, 1);
  if (reach > 1) ask(0, 2);
  if (reach > 1 && AXES == 3) ask(-2, 0), ask(2, 0);
}

// Looks a place up in a table that has an entry for each z of the grid, then each y, and then each x.
INLINE Triple looked_up(const u32* table, Triple size, Triple place) {
  return {AXES == 3 ? table[place.z] : 0, table[size.z + place.y], table[size.z + size.y + place.x]};
}

// Kernels that scan a whole grid take a run of this many blocks along a row as their item.
constexpr i64 RUN = 64;

struct Run {
  i64 z, y, begin, end, step;
};

INLINE Run unbroken_run_of(i64 item, i64 height, i64 width) {
  const i64 runs = (width + RUN - 1) / RUN, row = item / runs, begin = item % runs * RUN;
  const i64 end = smaller(begin + RUN, width);
  return {AXES == 3 ? row / height : 0, AXES == 3 ? row % height : row, begin, end, 1};
}

// On a GPU a row's runs interleave, so that a warp reads and writes blocks that lie side by side.
INLINE Run run_of(i64 item, i64 height, i64 width) {
  const Run run = unbroken_run_of(item, height, width);
  return LANES > 1 ? run : Run{run.z, run.y, run.begin / RUN, width, (width + RUN - 1) / RUN};
}

INLINE i64 before(i64 index, i64 length) { return (index ? index : length) - 1; }
INLINE i64 after(i64 index, i64 length) { return index + 1 < length ? index + 1 : 0; }

INLINE u32 cell_of(u32 block, int child) { return (block >> (CELL_BITS * child)) & CELL_MASK; }
INLINE u32 filled_with(u32 state) { return state * (Block(~0u) / CELL_MASK); }

INLINE i32 cells_with(u32 block, u32 state) {
  i32 found = 0;
  UNROLL for (int child = 0; child < CELLS; child++) found += cell_of(block, child) == state;
  return found;
}

// Returns the block whose cells are the digits of a number, from the lowest.
template <u32 BASE>
INLINE u32 block_of(u32 digits) {
  u32 block = 0;
  UNROLL for (int child = 0; child < CELLS; child++) {
    block |= digits % BASE << (CELL_BITS * child);
    digits /= BASE;
  }
  return block;
}

// The children of a grey parent are never all one phase (Campaigne 2012, Eq. 3.6); all others are.
INLINE bool is_free(Block block) {
  return (Block(block << CELL_BITS) != Block(block & ~CELL_MASK)) | (Block(block & CELL_MASK) == GREY);
}

// Returns the last word of the counter for one layer of a block. A grid may be a window of a larger one. Its
// table of `places` says where it lies there, and a block's random numbers depend on that place alone.
INLINE u32 stream_of(u32 scale, u32 z, int layer) { return scale | (2 * z + layer) << 5; }
