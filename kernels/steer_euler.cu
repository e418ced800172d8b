#include "steer_euler.h"

extern "C" __global__ void steer_euler(i64 items, const i64* firsts, i64 bins, const u64* counts, i64 shards,
                                       const i64* targets, const i32* eighths, i64 free_cells,
                                       i64 integral_gain, i64 proportional_gain, i32* integrals,
                                       i32* energies) {
  const i64 item = thread_item();
  if (item >= items) return;
  steer_view(firsts[item], bins, counts, shards, targets, eighths, free_cells, integral_gain,
             proportional_gain, integrals + 2 * item, energies);
}
