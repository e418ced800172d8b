// Makes Metropolis moves of whole blocks, all of one colour, under the table of energies.
#pragma once
#include "common/boltzmann.h"
#include "hierarchy/holding.h"

// Holds each lane's proposed block, 24 random bits, and rise in energy. `outside` is from `uncounted`.
struct Moves {
  u32 blocks[LANES], chances[LANES], outside[LANES];
  i32 rises[LANES];
  u8 moving[LANES];
};

INLINE bool is_accepted(const Moves& moves, int lane) {
  const i32 rise = moves.rises[lane];
  return moves.chances[lane] < boltzmann_weights<24>(u32(rise < 0 ? 0 : rise));
}

// Holds changes of one cell each: its surroundings, its place in its block, and its states.
struct Changes {
  Near near;
  u32 children[LANES], from[LANES], to[LANES];
};

// Holds the bins of the windows of one kind that hold each changing cell, before and after it changes.
struct MovedBins {
  Bins before, after;

  template <class W>
  INLINE void find(const W& window, const Changes& changes) {
    Holding<W>::find(window, changes.near, changes.children, before);
    EACH_LANE {
      const u32 old_digit = window.digit(changes.from[lane]), new_digit = window.digit(changes.to[lane]);
      UNROLL for (int k = 0; k < W::SIZE; k++) {
        after[k][lane] = before[k][lane] + new_digit * Holding<W>::place_value(k);
        before[k][lane] += old_digit * Holding<W>::place_value(k);
      }
    }
  }

  template <class W>
  INLINE i32 rise(const W&, int change, const i32* energies) const {
    i32 sum = 0;
    UNROLL for (int k = 0; k < W::SIZE; k++) sum += energies[after[k][change]] - energies[before[k][change]];
    return sum;
  }

  // `outside` is from `uncounted`.
  template <class W>
  INLINE void recount(const W&, int change, int child, u32 outside, u64* counts) const {
    Holding<W>::for_each_counted(child, outside, [&](int k) INLINE_LAMBDA {
      move_count(counts, before[k][change], after[k][change]);
    });
  }
};

// Changes one block's cells in turn. A GPU has no registers to keep their bins in, so it weighs the move in a
// first pass, and counts it in a second if it is taken and there are `counts`.
INLINE void try_in_two_passes(const Patches& start, Moves& moves, const i32* energies, u64* counts) {
  NO_UNROLL for (int pass = 0; pass < (counts ? 2 : 1) && moves.moving[0]; pass++) {
    Patches patches = start;
    NO_UNROLL for (int child = 0; child < CELLS; child++) {
      Changes change = {{}, {u32(child)}, {cell_of(patches.own[0], child)}, {cell_of(moves.blocks[0], child)}};
      if (change.from[0] == change.to[0]) continue;
      look_around(patches, child, change.near);
      for_each_window([&](auto window, int) INLINE_LAMBDA {
        MovedBins bins;
        bins.find(window, change);
        if (pass) return bins.recount(window, 0, child, moves.outside[0], counts);
        moves.rises[0] += bins.rise(window, 0, energies);
      });
      set_cell(patches, 0, child, change.to[0]);
    }
    moves.moving[0] = is_accepted(moves, 0);
  }
}

// Lists the changes that take each lane's block to its proposal, as lane * CELLS + child. `firsts` has where
// each lane's begin.
INLINE void list_changes(const Patches& patches, const Moves& moves, u8 (&cells)[LANES * CELLS + 1],
                         int (&firsts)[LANES + 1]) {
  int total = firsts[0] = 0;
  EACH_LANE {
    const u32 differences = moves.moving[lane] ? patches.own[lane] ^ moves.blocks[lane] : 0;
    UNROLL for (int child = 0; child < CELLS; child++) {
      cells[total] = lane * CELLS + child;
      total += cell_of(differences, child) != 0;
    }
    firsts[lane + 1] = total;
  }
}

// Makes the listed changes in the patches' rows, and notes what each one sees.
INLINE void make_changes(Patches& patches, const Moves& moves, const u8* cells, int count, Changes& changes) {
  for (int k = 0; k < count; k++) {
    const int lane = cells[k] / CELLS, child = cells[k] % CELLS, top = child / 2 % 2;
    const u32 from = cell_of(patches.own[lane], child), to = cell_of(moves.blocks[lane], child);
    changes.children[k] = child, changes.from[k] = from, changes.to[k] = to;
    Row* const corner = &patches.rows[0][0][0] + (child / 4 * 6 + top) * LANES + lane;
    UNROLL for (int z = 0; z < NEAR_LAYERS; z++) UNROLL for (int y = 0; y < 5; y++) {
      changes.near[z][y][k] = corner[(z * 6 + y) * LANES];
    }
    corner[(OWN_LAYER * 6 + 2) * LANES] ^= (from ^ to) << (2 + child % 2) * CELL_BITS;
  }
  UNROLL for (int z = 0; z < NEAR_LAYERS; z++) UNROLL for (int y = 0; y < 5; y++) EACH_LANE {
    const Row row = changes.near[z][y][lane];
    changes.near[z][y][lane] = Row(changes.children[lane] % 2) ? Row(row >> CELL_BITS) : row;
  }
}

// Most cells stay as they are, so a CPU packs those that change into its lanes, whole moves at a time.
INLINE void try_in_batches(Patches& patches, Moves& moves, const i32* energies, u64* counts) {
  u8 cells[LANES * CELLS + 1];
  int firsts[LANES + 1];
  list_changes(patches, moves, cells, firsts);
  Changes changes = {};
  for (int begin = 0, end = 0; firsts[begin] < firsts[LANES]; begin = end) {
    while (end < LANES && firsts[end + 1] - firsts[begin] <= LANES) end++;
    const u8* const batch = cells + firsts[begin];
    const int count = firsts[end] - firsts[begin];
    make_changes(patches, moves, batch, count, changes);

    MovedBins bins[WINDOW_NUMBERS];
    i32 rises[LANES] = {};
    for_each_window([&](auto window, int number) INLINE_LAMBDA {
      bins[number].find(window, changes);
      for (int k = 0; k < count; k++) {
        STAY_SCALAR;
        rises[k] += bins[number].rise(window, k, energies);
      }
    });
    for (int k = 0; k < count; k++) moves.rises[batch[k] / CELLS] += rises[k];
    u8 taken[LANES] = {}, accepted[LANES];
    EACH_LANE accepted[lane] = is_accepted(moves, lane);
    for (int k = 0; k < count; k++) taken[k] = moves.moving[batch[k] / CELLS] = accepted[batch[k] / CELLS];

    if (!counts) continue;
    for_each_window([&](auto window, int number) INLINE_LAMBDA {
      // A later view has replaced the bins.
      if (VIEWS > 1) bins[number].find(window, changes);
      for_each_marked(taken, [&](int k) INLINE_LAMBDA {
        if (window.digit(changes.from[k]) == window.digit(changes.to[k])) return;
        bins[number].recount(window, k, changes.children[k], moves.outside[batch[k] / CELLS], counts);
      });
    });
  }
}

// Weighs and counts the moves in an image of two phases, which has so few windows that all are read at once.
INLINE void try_at_once(Patches patches, Moves& moves, const i32* energies, u64* counts) {
  u32 offsets[2][16][LANES];
  UNROLL_ON_GPU for (int is_new = 0; is_new < 2; is_new++) EACH_LANE {
    Square::for_each_pattern<1, 4, 4>(
        [&](int, int y, int x) INLINE_LAMBDA { return u16(patches.cell(0, y, x, lane)); },
        [&](int, int y, int x, u16 pattern) INLINE_LAMBDA {
          offsets[is_new][4 * y + x][lane] = pattern * Square::ALIGNMENTS;
        });
    set_block(patches, lane, moves.blocks[lane]);
  }
  const auto start = [](int k) INLINE_LAMBDA { return Square{0, 0}.aligned(0, k / 4, k % 4); };
  for_each_marked(moves.moving, [&](int lane) INLINE_LAMBDA {
    i32 rise = 0;
    UNROLL for (int k = 0; k < 16; k++) {
      rise += (energies + start(k))[offsets[1][k][lane]] - (energies + start(k))[offsets[0][k][lane]];
      STAY_SCALAR;
    }
    moves.rises[lane] += rise;
  });
  EACH_LANE moves.moving[lane] &= is_accepted(moves, lane);
  if (!counts) return;
  for_each_marked(moves.moving, [&](int lane) INLINE_LAMBDA {
    const auto move = [&](u32 outside) INLINE_LAMBDA {
      UNROLL for (int k = 0; k < 16; k++) {
        if (outside & bits_at(0, k / 4, k % 4)) continue;
        move_count(counts + start(k), offsets[0][k][lane], offsets[1][k][lane]);
      }
    };
    // A constant 0 lets a CPU's compiler drop the tests from the usual case.
    if (LANES > 1 && !moves.outside[lane]) return move(0);
    move(moves.outside[lane]);
  });
}

// Tries a move in each live block, and spoils the patches' rows. `propose(lane)` gives the new block in its
// low half, and 24 random bits in its high one. A move costs `barrier` beyond its change in energy. A block
// that despeckling has made all one phase stays so.
template <class Propose>
INLINE void try_moves(const PackedGrid grid, Patches& patches, int live, const i32* energies, u64* counts,
                      i32 barrier, const Propose& propose) {
  Moves moves;
  EACH_LANE {
    const u64 move = propose(lane);
    const u32 block = moves.blocks[lane] = u32(move), old_block = patches.own[lane];
    moves.chances[lane] = move >> 32, moves.outside[lane] = uncounted(grid, patches, lane);
    moves.moving[lane] = (lane < live) & (block != old_block) & is_free(old_block);
    moves.rises[lane] = barrier;
    UNROLL for (u32 state = 0; state < STATES; state++) {
      const i32 gained = cells_with(block, state) - cells_with(old_block, state);
      moves.rises[lane] += gained * energies[FIRST_STATE + state];
    }
  }
  u64* const pattern_counts = grid.counted.x ? counts : nullptr;
  if constexpr (AXES == 2 && PHASES == 2) {
    try_at_once(patches, moves, energies, pattern_counts);
  } else if constexpr (LANES == 1) {
    try_in_two_passes(patches, moves, energies, pattern_counts);
  } else {
    try_in_batches(patches, moves, energies, pattern_counts);
  }
  store_blocks(grid, patches, patches.own, moves.blocks, moves.moving, moves.outside, counts);
}
