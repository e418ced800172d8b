#include "folded_gibbs.h"
#include "team.h"

EXPORT void folded_gibbs(Team* team, i64 items, u8* cells, const u8* fixed, u32 any_fixed, const i64* layout,
                         const i64* colours, i64 colour, const i64* neighbours, const i64* terms,
                         const u32* thresholds, i64 width, u64 seed, u32 realization, u32 sweep) {
  for_each_item(team, items / LANES, 1 + 128 / (1 + terms[1] / 4), ALL_WORKERS, [=](i64 group, i64) {
    const i64 item = group * LANES;
    update_folded(item, cells, any_fixed ? fixed : nullptr, *as<Layout>(layout), as<Colour>(colours)[colour],
                  as<Neighbour>(neighbours), *as<Term>(terms), thresholds, width, {seed, realization, sweep});
  });
}
