#include "census.h"
#include "team.h"

EXPORT void census(Team* team, i64 items, const u8* cells, const i64* layout, const i64* colours, i64 colour,
                   const i64* neighbours, const i64* terms, i64 term_count, u64* counts, i64 rows,
                   i64 shards) {
  for_each_item(team, items / LANES, 1 + 32 / term_count, shards, [=](i64 group, i64 shard) {
    const i64 item = group * LANES;
    count_codes(item, as<Unsigned<CELL_BYTES>>(cells), *as<Layout>(layout), as<Colour>(colours)[colour],
                as<Neighbour>(neighbours), as<Term>(terms), term_count, counts + shard * rows);
  });
}
