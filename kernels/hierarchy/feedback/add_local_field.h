// Adds the local fields of a block's control window to its cells' own biases.
#pragma once
#include "hierarchy/biases.h"
#include "hierarchy/feedback/contents.h"

// `window_of_place` has the window of each place along each axis, or a number past the last if it is in none.
INLINE void run(const Arguments& args, i64 item) {
  const Triple count = args.windows.size;
  const Triple window = looked_up(args.window_of_place, args.grid.size, place_at(args.free + AXES * item, 0));
  const i32 *const weights = args.windows.weights, *fields = args.windows.fields;
  const i16* __restrict__ const own = args.own + item * CELLS * STATES;
  i16* __restrict__ const biases = args.biases.values + item * CELLS * STATES;
  i32 local[STATES] = {};
  if (window.z < count.z && window.y < count.y && window.x < count.x) {
    fields += ((window.z * count.y + window.y) * count.x + window.x) * FIELDS;
    for (int field = 0; field < FIELDS; field++) {
      UNROLL for (int s = 0; s < STATES; s++) local[s] += fields[field] * weights[field * STATES + s];
    }
  }
  UNROLL for (int child = 0; child < CELLS; child++) UNROLL for (int state = 0; state < STATES; state++) {
    const i32 bias = own[child * STATES + state], field = local[state] >> WEIGHT_OF_PHASE_BITS;
    const i32 total = clamped_to(bias + field, LARGEST_BIAS);
    biases[child * STATES + state] = i16(one_of(bias == RULED_OUT, bias, total));
  }
}
