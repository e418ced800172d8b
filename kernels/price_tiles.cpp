#include "price_tiles.h"
#include "team.h"

EXPORT void price_tiles(Team* team, i64 items, u8* blocks, i64 depth, i64 height, i64 width, i64 slices,
                        i64 rows, i64 columns, const i64* tiles, const i32* weights, const i32* targets,
                        i64 gain, i32* integrals, i32* prices) {
  for_each_item(team, items, 64, ALL_WORKERS, [=](i64 item, i64) {
    price_tile(item, {blocks, {depth, height, width}, {slices, rows, columns}}, *as<Tiles>(tiles), weights,
               targets, gain, integrals, prices);
  });
}
