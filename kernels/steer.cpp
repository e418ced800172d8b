#include "steer.h"
#include "team.h"

EXPORT void steer(Team* team, i64 items, i64 patterns, const u64* counts, i64 shards, const i64* targets,
                  i64 cushion, i64 penalty, i64 free_cells, i64 pattern_integral_gain,
                  i64 pattern_proportional_gain, i64 state_integral_gain, i64 state_proportional_gain,
                  i32* integrals, i32* energies) {
  const Controller controller{cushion, penalty, free_cells, pattern_integral_gain, pattern_proportional_gain,
                              state_integral_gain, state_proportional_gain};
  for_each_item(team, items, 8192, ALL_WORKERS, [=](i64 item, i64) {
    steer_bin(item, items, patterns, counts, shards, targets, controller, integrals, energies);
  });
}
