#include "charge.h"
#include "team.h"

EXPORT void charge(Team* team, i64 items, const u32* free, i64 depth, i64 height, i64 width, const u32* homes,
                   i64 layers, i64 rows, i64 columns, const i32* weights, const i32* prices, const i16* own,
                   i16* biases) {
  for_each_item(team, items, 4096, ALL_WORKERS, [=](i64 item, i64) {
    charge_block(place_at(free + AXES * item, 0), {depth, height, width}, homes, {layers, rows, columns},
                 weights, prices, own + item * CELLS * STATES, biases + item * CELLS * STATES);
  });
}
