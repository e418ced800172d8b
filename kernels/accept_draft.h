// Puts the draft's proposals into the grid, each with the chance that the table of energies gives it.
//
// A proposal is drawn from the draft's conditional, so the chain samples the draft times the table's field.
#pragma once
#include "moves.h"

INLINE void accept_blocks(const Grid grid, const u32* free, int live, const u64* proposals,
                          const i32* energies, u64* counts) {
  const auto propose = [=](const Patches&, int lane) INLINE_LAMBDA {
    return proposals[smaller(lane, live - 1)];
  };
  try_moves(grid, free, live, energies, counts, 0, propose);
}
