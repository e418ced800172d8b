// Sums the products of blocks that lie further apart than any window reaches.
#pragma once
#include "windows.h"

// Blocks are paired with those 1 to LAGS away along each axis.
constexpr int LAGS = 4, PAIRINGS = AXES * LAGS;

// `weights` has, for each state, how much more of one phase it holds than the mean cell does, with this many
// binary places.
constexpr int WEIGHT_OF_PHASE_BITS = 6;

INLINE i32 content_of(u32 block, const i32* weights) {
  i32 content = 0;
  UNROLL for (int child = 0; child < CELLS; child++) content += weights[cell_of(block, child)];
  return content;
}

// The next block along an axis, where x is the last.
INLINE Triple stepped(Triple place, int axis, bool forward, const Triple& size) {
  if (axis == AXES - 1) place.x = forward ? after(place.x, size.x) : before(place.x, size.x);
  if (axis == AXES - 2) place.y = forward ? after(place.y, size.y) : before(place.y, size.y);
  if (axis == AXES - 3) place.z = forward ? after(place.z, size.z) : before(place.z, size.z);
  return place;
}

// For each view, `sums` has those of the counted blocks' contents, of their squares, and of each pairing.
INLINE void correlate_run(i64 item, const Grid grid, const i32* weights, u64* sums) {
  const Run run = run_of(item, grid.counted.y, grid.counted.x);
  for (int view = 0; view < VIEWS; view++, weights += STATES, sums += 2 + PAIRINGS) {
    i32 found[2 + PAIRINGS] = {};
    for (i64 x = run.begin; x < run.end; x += run.step) {
      const i32 content = content_of(grid.row(run.z, run.y)[x], weights);
      found[0] += content, found[1] += content * content;
      UNROLL for (int axis = 0; axis < AXES; axis++) {
        Triple other{run.z, run.y, x};
        UNROLL for (int lag = 0; lag < LAGS; lag++) {
          other = stepped(other, axis, true, grid.size);
          found[2 + axis * LAGS + lag] += content * content_of(grid.row(other.z, other.y)[other.x], weights);
        }
      }
    }
    UNROLL for (int k = 0; k < 2 + PAIRINGS; k++) tally(sums + k, found[k]);
  }
}
