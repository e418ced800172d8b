// Counts the patterns and states in the counted part of a grid.
#pragma once
#include "hierarchy/windows.h"

// A group is the 2x2 (x2) blocks whose first holds the starts of some windows.
using Groups = Block[CELLS][LANES];

// Counts the windows of each lane's group, into that lane's table.
INLINE void count_windows(const Groups& groups, int live, u64* const (&tables)[LANES]) {
  for_each_window([&](auto window, int) INLINE_LAMBDA {
    u16 patterns[CELLS][LANES];
    EACH_LANE window.template for_each_pattern<LAYERS, 2, 2>(
        [&](int z, int y, int x) INLINE_LAMBDA {
          const Block block = groups[z / 2 * 4 + y / 2 * 2 + x / 2][lane];
          return u16(window.digit(cell_of(block, z % 2 * 4 + y % 2 * 2 + x % 2)));
        },
        [&](int z, int y, int x, u16 pattern) INLINE_LAMBDA { patterns[4 * z + 2 * y + x][lane] = pattern; });
    EACH_LANE {
      if (lane >= live) break;
      UNROLL for (int k = 0; k < CELLS; k++) {
        const i64 bin = window.aligned(k / 4, k / 2, k) + i64(patterns[k][lane]) * window.ALIGNMENTS;
        tally(tables[lane] + bin, 1);
      }
    }
  });
}

// Unless `region` is EVERY_REGION, only the blocks that `regions` assigns to it are counted, with the groups
// that they start.
constexpr u32 EVERY_REGION = 256;

// A group with a free block goes into `counts`, as do all cells. The others can never change, and go into
// `settled`. Most are all one phase, and too many to count window by window: the bin of that state has them.
INLINE void run(const Arguments& args, i64 item, i64 shard) {
  const PackedGrid& grid = args.grid;
  u64 *const counts = args.counts + shard * BINS, *const settled = args.settled + shard * BINS;
  const Run run = run_of(item, grid.counted.y, grid.counted.x);
  const auto belongs = [&](i64 x) INLINE_LAMBDA {
    const i64 block = (run.z * grid.counted.y + run.y) * grid.counted.x + x;
    return args.region == EVERY_REGION || args.regions[block] == args.region;
  };
  u8 members = 0;
  for (i64 x = run.begin; x < run.end; x += run.step) members += belongs(x);
  if (!members) return;
  const Block* rows[2 * LAYERS];
  UNROLL for (int k = 0; k < 2 * LAYERS; k++) {
    const i64 z = k / 2 ? after(run.z, grid.size.z) : run.z;
    rows[k] = row_of(grid, z, k % 2 ? after(run.y, grid.size.y) : run.y);
  }

  UNROLL for (u32 state = 0; state < STATES; state++) {
    u32 cells = 0;
    for (i64 x = run.begin; x < run.end; x += run.step) cells += belongs(x) * cells_with(rows[0][x], state);
    tally(counts + FIRST_STATE + state, cells);
  }

  u64 uniform = 0;  // This has a byte of count for each phase.
  Groups groups = {};
  u64* tables[LANES];
  for (i64 x = run.begin; x < run.end;) {
    // The groups that are not uniform are packed into the lanes, with no branch that is hard to predict.
    int live = 0;
    for (; x < run.end && live < LANES; x += run.step) {
      if (!belongs(x)) continue;
      const int slot = LANES > 1 ? live : 0;  // A variable index would move a GPU's registers to memory.
      const u32 first = cell_of(rows[0][x], 0);
      u32 differences = first == GREY;
      UNROLL for (int k = 0; k < CELLS; k++) {
        groups[k][slot] = rows[k / 2][k % 2 ? after(x, grid.size.x) : x];
        differences |= groups[k][slot] ^ filled_with(first);
      }
      uniform += differences ? 0 : u64(1) << 8 * first % 64;
      live += differences != 0;
    }
    if (!live) break;
    EACH_LANE {
      Block is_live = 0;
      UNROLL for (int k = 0; k < CELLS; k++) is_live |= is_free(groups[k][lane]);
      tables[lane] = is_live ? counts : settled;
    }
    count_windows(groups, live, tables);
  }
  UNROLL for (int phase = 0; phase < PHASES; phase++) {
    tally(settled + FIRST_STATE + phase, uniform >> 8 * phase & 0xFF);
  }
}

INLINE i64 items_per_task(const Arguments&) { return 128; }
