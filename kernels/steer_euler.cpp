#include "steer_euler.h"
#include "team.h"

EXPORT void steer_euler(Team* team, i64 items, const i64* firsts, i64 bins, const u64* counts, i64 shards,
                        const i64* targets, const i32* eighths, i64 free_cells, i64 integral_gain,
                        i64 proportional_gain, i32* integrals, i32* energies) {
  for_each_item(team, items, 8, ALL_WORKERS, [=](i64 item, i64) {
    steer_view(firsts[item], bins, counts, shards, targets, eighths, free_cells, integral_gain,
               proportional_gain, integrals + 2 * item, energies);
  });
}
