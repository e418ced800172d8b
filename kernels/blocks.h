// How one scale of the hierarchy is stored and counted. docs/method.md has the pictures.
//
// A cell is phase 0, phase 1 or grey. A block is the 2x2 children of one parent: one byte, two bits
// a cell, in reading order from the low bits. A grid of blocks is periodic.
//
// A quad is 2x2 blocks, and is named after its top left one. Every 3x3 window lies in exactly one
// quad, in one of four alignments, and touches all four of its blocks.
#pragma once
#include "platform.h"

constexpr u32 GREY = 2;

struct Grid {
  u8* blocks;
  i64 height, width;
  i64 rows, columns;  // The top left part, in blocks, whose patterns and states are counted.
};

// Kernels that scan a whole grid take a run of this many blocks along a row as their item.
constexpr i64 RUN = 64;

struct Run {
  i64 y, begin, end;
};

INLINE Run run_of(i64 item, i64 width) {
  const i64 runs = (width + RUN - 1) / RUN, begin = item % runs * RUN;
  return {item / runs, begin, smaller(begin + RUN, width)};
}

INLINE i64 before(i64 index, i64 length) { return (index ? index : length) - 1; }
INLINE i64 after(i64 index, i64 length) { return index + 1 < length ? index + 1 : 0; }

INLINE u32 cell_of(u32 block, int child) { return (block >> (2 * child)) & 3; }
INLINE u32 filled_with(u32 state) { return state * 0x55; }

INLINE i32 cells_with(u32 block, u32 state) {
  i32 found = 0;
  UNROLL for (int child = 0; child < 4; child++) found += cell_of(block, child) == state;
  return found;
}

// The block whose cells are the digits of a number, from the lowest.
template <int N>
INLINE u32 block_of(u32 digits) {
  u32 block = 0;
  UNROLL for (int child = 0; child < 4; child++) {
    block |= digits % N << (2 * child);
    digits /= N;
  }
  return block;
}

// The children of a grey parent are never all one phase (Campaigne 2012, Eq. 3.6); all others are.
INLINE bool is_free(u32 block) { return block != filled_with(0) && block != filled_with(1); }

// A table has one bin for each pattern in each alignment, and then one for each state of a cell.
// A pattern is its window's cells in reading order, as digits from the lowest.
template <int N>
struct Bins {
  static constexpr int PATTERNS = N * N * N * N * N * N * N * N * N;
  static constexpr int FIRST_STATE = 4 * PATTERNS;
  static constexpr int COUNT = FIRST_STATE + N;

  // The first bin of the window whose top left cell is at (y, x).
  static INLINE int alignment(int y, int x) { return (y % 2 * 2 + x % 2) * PATTERNS; }

  // The place value of the cell at (y, x) in a window.
  static INLINE int place(int y, int x) {
    return (y == 0 ? 1 : y == 1 ? N * N * N : N * N * N * N * N * N) * (x == 0 ? 1 : x == 1 ? N : N * N);
  }
};

// The patterns of all windows within SIDE x SIDE blocks, for WIDTH such squares at once.
template <int N, int SIDE, int WIDTH>
INLINE void find_patterns(const u16 (&blocks)[SIDE][SIDE][WIDTH],
                          u16 (&patterns)[2 * SIDE - 2][2 * SIDE - 2][WIDTH]) {
  constexpr int ROW = N * N * N;
  for (int lane = 0; lane < WIDTH; lane++) {
    u16 triples[2 * SIDE][2 * SIDE - 2];
    UNROLL for (int y = 0; y < 2 * SIDE; y++) {
      u16 row[2 * SIDE];
      UNROLL for (int x = 0; x < 2 * SIDE; x++) {
        row[x] = cell_of(blocks[y / 2][x / 2][lane], y % 2 * 2 + x % 2);
      }
      UNROLL for (int x = 0; x < 2 * SIDE - 2; x++) {
        triples[y][x] = row[x] + N * (row[x + 1] + N * row[x + 2]);
      }
    }
    UNROLL for (int y = 0; y < 2 * SIDE - 2; y++) {
      UNROLL for (int x = 0; x < 2 * SIDE - 2; x++) {
        patterns[y][x][lane] = triples[y][x] + ROW * (triples[y + 1][x] + ROW * triples[y + 2][x]);
      }
    }
  }
}
