// Feedback on the table of energies: a bin that is too full gets dearer, and one too empty cheaper.
#pragma once
#include "boltzmann.h"

// Targets and the cushion are counts with this many binary places.
constexpr int COUNT_BITS = 8;

// Errors, gains, integrals and the penalty have this many. The last two are energies, in halvings.
constexpr int GAIN_BITS = 16;
constexpr i64 ONE = 1 << GAIN_BITS;
constexpr i64 INTEGRAL_LIMIT = 12 * ONE;

// For a state that the scale should not have at all. It outweighs all of a cell's patterns, since one
// stray cell of a phase at a coarse scale would freeze into a large false grain.
constexpr i64 FORBIDDEN = 8192 * ONE;

struct Controller {
  i64 cushion;     // Added to a pattern's count and target, so that rare patterns steer gently.
  i64 penalty;     // Added to the energy of every pattern whose target is 0.
  i64 free_cells;  // The measure of a state's error.
  i64 pattern_integral_gain, pattern_proportional_gain, state_integral_gain, state_proportional_gain;
};

// The first `patterns` of the `bins` are patterns, and the rest are states.
INLINE void steer_bin(i64 bin, i64 bins, i64 patterns, const u64* counts, i64 shards, const i64* targets,
                      const Controller& controller, i32* integrals, i32* energies) {
  u64 sum = 0;
  for (i64 shard = 0; shard < shards; shard++) sum += counts[shard * bins + bin];
  // Between counts, a zone may lose windows that are another's.
  const i64 count = i64(sum) < 0 ? 0 : i64(sum << COUNT_BITS), target = targets[bin];
  const bool is_pattern = bin < patterns;
  i64 energy = integrals[bin];
  if (count != target) {  // Most patterns are neither wanted nor present.
    const i64 excess = (count - target) * ONE;
    // For a pattern this is close to ln(count / target), with no logarithm.
    const i64 error = is_pattern ? within(excess / ((count + target) / 2 + controller.cushion), ONE)
                                 : within(excess / (controller.free_cells << COUNT_BITS), ONE / 16);
    const i64 integral_gain = is_pattern ? controller.pattern_integral_gain : controller.state_integral_gain;
    const i64 proportional_gain =
        is_pattern ? controller.pattern_proportional_gain : controller.state_proportional_gain;
    energy = within(energy + (integral_gain * error >> GAIN_BITS), INTEGRAL_LIMIT);
    integrals[bin] = i32(energy);
    energy += proportional_gain * error >> GAIN_BITS;
  }
  if (target == 0) energy += is_pattern ? controller.penalty : FORBIDDEN;
  // Even a store of the same value would evict the bin from every other core's cache.
  energy >>= GAIN_BITS - ENERGY_BITS;
  if (energies[bin] != energy) energies[bin] = i32(energy);
}
