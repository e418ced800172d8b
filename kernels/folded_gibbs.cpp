#include "folded_gibbs.h"
#include "team.h"

EXPORT void folded_gibbs(Team* team, i64 items, u8* cells, const u8* fixed, u32 any_fixed, const i64* layout,
                         const i64* colours, i64 colour, const i64* neighbours, const i64* terms,
                         const u32* thresholds, const u8* tops, i64 width, u64 seed, u32 realization,
                         u32 sweep) {
  const i64 groups_at_a_time = 1 + 256 / (1 + as<Term>(terms)->end / 4);
  for_each_item(team, items / LANES, groups_at_a_time, ALL_WORKERS, [=](i64 group, i64) {
    update_folded<Unsigned<CODE_BYTES>>(group * LANES, cells, any_fixed ? fixed : nullptr,
                                        *as<Layout>(layout), as<Colour>(colours)[colour],
                                        as<Neighbour>(neighbours), *as<Term>(terms),
                                        {thresholds, tops, width}, {seed, realization, sweep});
  });
}
