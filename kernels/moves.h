// Metropolis moves of whole blocks, all of one colour, under the table of energies.
#pragma once
#include "boltzmann.h"
#include "holding.h"

// Changes the `moving` lanes' cells in turn to those of `blocks`. For each change and each kind of window it
// calls body(window, bins, lane, child, from, to).
template <class Body>
INLINE void walk_to(Patches patches, const u32 (&blocks)[LANES], const u8 (&moving)[LANES],
                    const Body& body) {
  NO_UNROLL for (int child = 0; child < CELLS; child++) {
    u32 from[LANES], to[LANES], changes = 0;
    u8 changed[LANES];
    EACH_LANE {
      from[lane] = cell_of(patches.own[lane], child), to[lane] = cell_of(blocks[lane], child);
      changes |= changed[lane] = moving[lane] & (from[lane] != to[lane]);
    }
    if (!changes) continue;
    Near near;
    look_around(patches, child, near);
    for_each_window([&](auto window, int) INLINE_LAMBDA {
      Bins bins;
      Holding<decltype(window)>::find(window, near, child, bins);
      for_each_marked(changed, [&](int lane) INLINE_LAMBDA {
        body(window, bins, lane, child, from[lane], to[lane]);
      });
    });
    EACH_LANE set_cell(patches, lane, child, to[lane]);
  }
}

// `propose(patches, lane)` gives a block in its low half, and 24 random bits in its high one. A move costs
// `toll` beyond its change in energy. A block that has dissolved stays so.
template <class Propose>
INLINE void try_moves(const Grid grid, const u32* free, int live, const i32* energies, u64* counts, i32 toll,
                      const Propose& propose) {
  Patches patches;
  load_patches(grid, free, live, patches);
  u32 proposed[LANES], chances[LANES], outside[LANES];
  i32 rises[LANES];
  u8 moving[LANES];
  EACH_LANE {
    const u64 move = propose(patches, lane);
    const u32 block = proposed[lane] = u32(move), old_block = patches.own[lane];
    chances[lane] = move >> 32, outside[lane] = uncounted(grid, patches, lane), rises[lane] = toll;
    moving[lane] = (lane < live) & (block != old_block) & is_free(old_block);
    UNROLL for (u32 state = 0; state < STATES; state++) {
      const i32 gained = cells_with(block, state) - cells_with(old_block, state);
      rises[lane] += gained * energies[FIRST_STATE + state];
    }
  }

  // The first pass weighs the moves, and the second counts those that are taken, if any block is counted.
  NO_UNROLL for (int pass = 0; pass < (grid.counted.x ? 2 : 1); pass++) {
    const auto act = [&](auto window, const Bins& bins, int lane, int child, u32 from, u32 to) INLINE_LAMBDA {
      using W = decltype(window);
      if (pass) return recount(window, bins, lane, child, from, to, outside[lane], counts);
      const u32 old_digit = window.digit(from), new_digit = window.digit(to);
      i32 rise = 0;
      UNROLL for (int k = 0; k < W::SIZE; k++) {
        const u32 bin = bins[k][lane], place = Holding<W>::place_value(k);
        rise += energies[bin + new_digit * place] - energies[bin + old_digit * place];
      }
      rises[lane] += rise;
    };
    walk_to(patches, proposed, moving, act);
    EACH_LANE moving[lane] &= chances[lane] < boltzmann_weight(rises[lane] < 0 ? 0 : rises[lane]) >> 6;
  }
  store_blocks(grid, patches, patches.own, proposed, moving, outside, counts);
}
