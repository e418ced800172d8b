#include "mesh_gibbs.h"
#include "team.h"

EXPORT void mesh_gibbs(Team* team, i64 items, u8* cells, const u8* fixed, i32* sums, const i64* colours,
                       i64 colour, const i64* offsets, i64 reach, const i32* table, i64 classes,
                       const i32* softplus, const i32* noise, u64 seed, u32 sweep) {
  for_each_item(team, items, 512, ALL_WORKERS, [=](i64 item, i64) {
    update_mesh_site(item, cells, fixed, sums, as<MeshColour>(colours)[colour],
                     {offsets, reach, table, classes, softplus, noise}, {seed, 0, sweep});
  });
}
