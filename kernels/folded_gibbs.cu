#include "folded_gibbs.h"

extern "C" __global__ void folded_gibbs(i64 items, u8* cells, const u8* fixed, u32 any_fixed,
                                        const i64* layout, const i64* colours, i64 colour,
                                        const i64* neighbours, const i64* terms, const u32* thresholds,
                                        const u8* tops, i64 width, u64 seed, u32 realization, u32 sweep) {
  const i64 item = thread_item();
  if (item >= items) return;
  update_folded<Unsigned<CODE_BYTES>>(item, cells, any_fixed ? fixed : nullptr, *as<Layout>(layout),
                                      as<Colour>(colours)[colour], as<Neighbour>(neighbours),
                                      *as<Term>(terms), {thresholds, tops, width},
                                      {seed, realization, sweep});
}
