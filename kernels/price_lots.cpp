#include "price_lots.h"
#include "team.h"

EXPORT void price_lots(Team* team, i64 items, u8* blocks, i64 depth, i64 height, i64 width, i64 layers,
                       i64 rows, i64 columns, const u32* spans, const i32* weights, const i32* targets,
                       i64 gain, i32* integrals, i32* prices) {
  for_each_item(team, items, 64, ALL_WORKERS, [=](i64 item, i64) {
    price_lot(item, {blocks, {depth, height, width}, {}}, {layers, rows, columns}, as<Span>(spans), weights,
              targets, gain, integrals, prices);
  });
}
