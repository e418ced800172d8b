#include "sequential.h"

extern "C" __global__ void sequential(i64 items, i64 begin, i64 end, u8* cells, u8* drawn, const i64* layout,
                                      i64* path, i64 length, u32 kind, i64 remembered, const i64* neighbours,
                                      const i64* terms, i64 term_count, const i64* tables,
                                      const i64* external, i64 chunks, u32 headroom, u32 empty, u64* counts,
                                      u64 seed, u32 realization) {
  if (thread_item() >= items) return;
  const Field field = {as<Neighbour>(neighbours), as<Term>(terms), term_count, tables, external,
                       chunks, headroom};
  walk_path<CHUNK>(begin, end, as<Unsigned<CELL_BYTES>>(cells), drawn, *as<Layout>(layout),
                   {path, length, kind, remembered}, field,
                   Unsigned<CELL_BYTES>(empty), counts, {seed, realization, 0});
}
