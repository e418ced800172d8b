// Updates the cells of free blocks, all of one colour, by Gibbs sampling. This is the hot kernel.
#pragma once
#include "hierarchy/biases.h"
#include "hierarchy/holding.h"
#include "common/philox.h"

// Adds to each state the energies of the patterns that it would give the windows of one kind.
template <class W>
INLINE void add_energies(const W& window, const Bins& bins, const i32* energies,
                         i32 (&totals)[STATES][LANES]) {
  i32 sums[W::DIGITS][LANES];
  EACH_LANE {
    STAY_SCALAR;
    i32 sum[W::DIGITS] = {};
    UNROLL for (int k = 0; k < W::SIZE; k++) {
      const i32* const energy = energies + bins[k][lane];
      UNROLL for (int digit = 0; digit < W::DIGITS; digit++) {
        sum[digit] += energy[digit * Holding<W>::place_value(k)];
      }
    }
    UNROLL for (int digit = 0; digit < W::DIGITS; digit++) sums[digit][lane] = sum[digit];
  }
  UNROLL for (u32 state = 0; state < STATES; state++) UNROLL for (u32 digit = 0; digit < W::DIGITS; digit++) {
    if (window.digit(state) == digit) EACH_LANE totals[state][lane] += sums[digit][lane];
  }
}

// Draws one cell of each block anew. A state's energy is its own, plus those of the patterns that it
// would give the windows that hold the cell.
INLINE void update_cell(Patches& patches, int live, int child, const i32* energies, Biases biases, i32 bar,
                        const u32 (&random)[LANES], const u32 (&outside)[LANES], u64* counts) {
  Near near;
  look_around(patches, child, near);

  Bins bins[WINDOW_NUMBERS];
  i32 totals[STATES][LANES] = {};
  add_biases(biases, live, child, totals);
  for_each_window([&](auto window, int number) INLINE_LAMBDA {
    Holding<decltype(window)>::find(window, near, SameChild{child}, bins[number]);
    add_energies(window, bins[number], energies, totals);
  });

  u32 from[LANES], to[LANES];
  u8 changed[LANES];
  const int shift = CELL_BITS * child;
  EACH_LANE {
    const u32 siblings = patches.own[lane] & ~(CELL_MASK << shift);
    i32 energy[STATES];
    UNROLL for (u32 state = 0; state < STATES; state++) {
      // A grey parent's children may not all be one phase (Campaigne 2012, Eq. 3.6).
      const bool barred = state != GREY && (siblings | state << shift) == filled_with(state);
      energy[state] = totals[state][lane] + energies[FIRST_STATE + state] + (barred ? bar : 0);
    }
    from[lane] = cell_of(patches.own[lane], child), to[lane] = draw_state(energy, random[lane]);
    changed[lane] = (lane < live) & (from[lane] != to[lane]);
    set_cell(patches, lane, child, to[lane]);
  }

  if (!counts) return;
  for_each_window([&](auto window, int number) INLINE_LAMBDA {
    using W = decltype(window);
    // A later view has replaced the bins.
    if (VIEWS > 1) Holding<W>::find(window, near, SameChild{child}, bins[number]);
    for_each_marked(changed, [&](int lane) INLINE_LAMBDA {
      const u32 old_digit = window.digit(from[lane]), new_digit = window.digit(to[lane]);
      if (old_digit == new_digit) return;
      Holding<W>::for_each_counted(child, outside[lane], [&](int k) INLINE_LAMBDA {
        const u32 place = Holding<W>::place_value(k);
        move_count(counts + bins[number][k][lane], old_digit * place, new_digit * place);
      });
    });
  });
}

// Updates up to LANES of the listed blocks, from `item` on. If `relaxed`, a block may become all one phase.
INLINE void run(const Arguments& args, i64 item, i64 shard) {
  const PackedGrid& grid = args.grid;
  const auto [places, seed, scale, sweep] = args.stream;
  const int live = live_lanes(args.items, item);
  const Biases biases = biases_from(args.biases, item);
  u64* const counts = args.counts + shard * BINS;
  Patches patches;
  load_patches(grid, args.free + AXES * item, live, patches);
  u32 old_blocks[LANES], outside[LANES], random[4][LANES] = {};
  EACH_LANE old_blocks[lane] = patches.own[lane], outside[lane] = uncounted(grid, patches, lane);

  NO_UNROLL for (int child = 0; child < CELLS; child++) {
    if (child % 4 == 0) {
      u32 xs[LANES], ys[LANES], streams[LANES];
      EACH_LANE {
        STAY_SCALAR;
        const Triple key = looked_up(places, grid.size, {patches.z[lane], patches.y[lane], patches.x[lane]});
        xs[lane] = key.x, ys[lane] = key.y, streams[lane] = stream_of(scale, key.z, child / 4);
      }
      EACH_LANE {
        const Words words = philox_words({xs[lane], ys[lane], sweep, streams[lane]}, seed);
        random[0][lane] = words.a, random[1][lane] = words.b;
        random[2][lane] = words.c, random[3][lane] = words.d;
      }
    }
    update_cell(patches, live, child, args.energies, biases, args.relaxed ? 0 : BARRED, random[0], outside,
                grid.counted.x ? counts : nullptr);
    UNROLL for (int k = 0; k < 3; k++) EACH_LANE random[k][lane] = random[k + 1][lane];
  }

  u8 changed[LANES];
  EACH_LANE changed[lane] = (lane < live) & (patches.own[lane] != old_blocks[lane]);
  store_blocks(grid, patches, old_blocks, patches.own, changed, outside, counts);
}
