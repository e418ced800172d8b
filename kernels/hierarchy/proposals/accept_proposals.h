// Puts the network's proposals into the grid, each with the chance that the table of energies gives it.
//
// A proposal is drawn from the network's conditional, so the chain samples its field times the table's.
#pragma once
#include "hierarchy/moves.h"

// A CPU thread takes this many items at a time, which is a multiple of LANES.
INLINE i64 items_per_task(const Arguments& args) { return LANES * (8 + smaller<i64>(args.items >> 9, 120)); }

// A CPU asks for the surroundings of the block that is this far ahead in the list.
constexpr int AHEAD = 16;

// Many proposals are the block that is already there. So that the others fill its lanes, a CPU thread does
// the whole of a task when it is given the first item.
INLINE void run(const Arguments& args, i64 item, i64 shard) {
  const i64 span = LANES > 1 ? items_per_task(args) : 1;
  const i64 end = LANES > 1 ? smaller(item + span, args.items) : item + 1;
  if (item % span) return;
  u32 places[LANES * AXES];
  u64 proposals[LANES] = {};
  while (item < end) {
    int live = 0;
    for (; item < end && live < LANES; item++) {
      const int slot = LANES > 1 ? live : 0;  // A variable index would move a GPU's registers to memory.
      const u32* const listed = args.free + AXES * item;
      const Triple place = place_at(listed, 0);
      if (LANES > 1 && item + AHEAD < end) prefetch_around(args.grid, place_at(listed, AHEAD), 1);
      UNROLL for (int axis = 0; axis < AXES; axis++) places[AXES * slot + axis] = listed[axis];
      proposals[slot] = args.proposals[item];
      live += u32(args.proposals[item]) != row_of(args.grid, place.z, place.y)[place.x];
    }
    if (!live) return;
    if (LANES == 1) live = 1;
    Patches patches;
    load_patches(args.grid, places, live, patches);
    const auto propose = [&](int lane) INLINE_LAMBDA { return proposals[lane]; };
    try_moves(args.grid, patches, live, args.energies, args.counts + shard * BINS, 0, propose);
  }
}
