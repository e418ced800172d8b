#include "census.h"

extern "C" __global__ void census(i64 items, const u8* cells, const i64* layout, const i64* colours,
                                  i64 colour, const i64* neighbours, const i64* terms, i64 term_count,
                                  u64* counts, i64 rows, i64 shards) {
  const i64 item = thread_item(), shard = thread_shard(shards);
  if (item >= items) return;
  count_codes(item, as<Unsigned<CELL_BYTES>>(cells), *as<Layout>(layout), as<Colour>(colours)[colour],
              as<Neighbour>(neighbours), as<Term>(terms), term_count, counts + shard * rows);
}
