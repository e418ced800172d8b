#include "field_gibbs.h"
#include "team.h"

EXPORT void field_gibbs(Team* team, i64 items, u8* cells, const u8* fixed, u32 any_fixed, const i64* layout,
                        const i64* colours, i64 colour, const i64* neighbours, const i64* terms,
                        i64 term_count, const i64* tables, const i64* external, i64 chunks, u32 headroom,
                        u64 seed, u32 realization, u32 sweep) {
  for_each_item(team, items / LANES, 8, ALL_WORKERS, [=](i64 group, i64) {
    const i64 item = group * LANES;
    const Field field = {as<Neighbour>(neighbours), as<Term>(terms), term_count, tables, external,
                         chunks, headroom};
    update_sites<CHUNK>(item, as<Unsigned<CELL_BYTES>>(cells), any_fixed ? fixed : nullptr,
                        *as<Layout>(layout), as<Colour>(colours)[colour], field, {seed, realization, sweep});
  });
}
