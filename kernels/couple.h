// Turns the couplings between far blocks into biases. Blocks of one colour see each other here, so the grid
// is only read.
#pragma once
#include "biases.h"
#include "correlate.h"

// A coupling times two contents is a bias with this many more binary places.
constexpr int COUPLING_BITS = 20;

// Far less than the feedback on the states can undo, so that no phase runs away with the grid.
constexpr i64 STRONGEST_PULL = 2 << BIAS_BITS;

// `couplings` is [view][pairing], and `biases` those of the block at `place`.
INLINE void couple_block(const Grid grid, Triple place, const i32* weights, const i32* couplings,
                         i16* biases) {
  i64 energies[STATES] = {};
  for (int view = 0; view < VIEWS; view++, weights += STATES, couplings += PAIRINGS) {
    i64 field = 0;
    UNROLL for (int axis = 0; axis < AXES; axis++) {
      Triple ahead = place, behind = place;
      NO_UNROLL for (int lag = 0; lag < LAGS; lag++) {
        ahead = stepped(ahead, axis, true, grid.size), behind = stepped(behind, axis, false, grid.size);
        const i64 contents = content_of(grid.row(ahead.z, ahead.y)[ahead.x], weights) +
                             content_of(grid.row(behind.z, behind.y)[behind.x], weights);
        field += couplings[axis * LAGS + lag] * contents;
      }
    }
    UNROLL for (int state = 0; state < STATES; state++) energies[state] += field * weights[state];
  }
  UNROLL for (int child = 0; child < CELLS; child++) UNROLL for (int state = 0; state < STATES; state++) {
    biases[child * STATES + state] = i16(within<i64>(energies[state] >> COUPLING_BITS, STRONGEST_PULL));
  }
}
