#include "steer.h"

extern "C" __global__ void steer(i64 items, i64 patterns, const u64* counts, i64 shards, const i64* targets,
                                 i64 cushion, i64 penalty, i64 free_cells, i64 pattern_integral_gain,
                                 i64 pattern_proportional_gain, i64 state_integral_gain,
                                 i64 state_proportional_gain, i32* integrals, i32* energies) {
  const i64 item = thread_item();
  if (item >= items) return;
  const Controller controller{cushion, penalty, free_cells, pattern_integral_gain, pattern_proportional_gain,
                              state_integral_gain, state_proportional_gain};
  steer_bin(item, items, patterns, counts, shards, targets, controller, integrals, energies);
}
