// Puts the draft's proposals into the grid, each with the chance that the table of energies gives it.
//
// A proposal is drawn from the draft's conditional, so the chain samples the draft times the table's field.
#pragma once
#include "moves.h"

INLINE void accept_blocks(const Grid grid, const u32* free, int live, const u64* proposals,
                          const i32* energies, u64* counts) {
  u64 padded[LANES] = {};
  for (int lane = 0; lane < live; lane++) padded[lane] = proposals[lane];
  const auto propose = [&](const Patches&, int lane) INLINE_LAMBDA {
    return padded[lane];
  };
  try_moves(grid, free, live, energies, counts, 0, propose);
}
