// Puts the proposals of a network's first pass into the grid. There is nothing yet to weigh them against.
#pragma once
#include "hierarchy/blocks.h"

INLINE void run(const Arguments& args, i64 item) {
  const Triple place = place_at(args.free + AXES * item, 0);
  row_of(args.grid, place.z, place.y)[place.x] = Block(args.proposals[item]);
}
