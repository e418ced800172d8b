#include "couple.h"
#include "team.h"

EXPORT void couple(Team* team, i64 items, const u32* free, i16* biases, u8* blocks, i64 depth, i64 height,
                   i64 width, const i32* weights, const i32* couplings) {
  for_each_item(team, items, 512, ALL_WORKERS, [=](i64 item, i64) {
    couple_block({blocks, {depth, height, width}, {}}, place_at(free + AXES * item, 0), weights, couplings,
                 biases + item * CELLS * STATES);
  });
}
