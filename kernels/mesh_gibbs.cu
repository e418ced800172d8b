#include "mesh_gibbs.h"

extern "C" __global__ void mesh_gibbs(i64 items, u8* cells, const u8* fixed, i32* sums, const i64* colours,
                                      i64 colour, const i64* offsets, i64 reach, const i32* table,
                                      i64 classes, const i32* softplus, const i32* noise, u64 seed,
                                      u32 sweep) {
  const i64 item = thread_item();
  if (item >= items) return;
  update_mesh_site(item, cells, fixed, sums, as<MeshColour>(colours)[colour],
                   {offsets, reach, table, classes, softplus, noise}, {seed, 0, sweep});
}
