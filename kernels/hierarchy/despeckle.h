// Lets a free block take the phase that surrounds it, if that lowers the table's energy by LEAST_GAIN.
//
// A grey cell that its interface has left would otherwise end as a speck (Campaigne 2012, section 4.4).
#pragma once
#include "hierarchy/biases.h"
#include "hierarchy/moves.h"

static_assert(AXES == 2 && PHASES == 2, "only images of two phases are despeckled");

// The table's energies are multiples of this. It is so high that chance plays no part.
constexpr i32 LEAST_GAIN = 32 << ENERGY_BITS;

INLINE void run(const Arguments& args, i64 item, i64 shard) {
  const int live = live_lanes(args.items, item);
  const Biases biases = biases_from(args.biases, item);
  Patches patches;
  load_patches(args.grid, args.free + AXES * item, live, patches);
  const auto propose = [&](int lane) INLINE_LAMBDA {
    i32 zeros = 0, ones = 0;
    UNROLL for (int k = 0; k < 16; k++) {
      const int i = 1 + k / 4, j = 1 + k % 4;
      if (i / 2 == 1 && j / 2 == 1) continue;
      const u32 cell = patches.cell(0, i, j, lane);
      zeros += cell == 0, ones += cell == 1;
    }
    const u32 phase = ones >= SURROUNDING;
    bool is_speck = phase || zeros >= SURROUNDING;
    for (int child = 0; child < CELLS && biases.given; child++) {
      is_speck &= bias_energy(biases, smaller(lane, live - 1), child, phase) != IMPOSSIBLE;
    }
    return is_speck ? filled_with(phase) : patches.own[lane];
  };
  u64* const counts = args.counts + shard * BINS;
  try_moves(args.grid, patches, live, args.energies, counts, LEAST_GAIN, propose);
}
