// The Gibbs update of one colour of any random field.
#pragma once
#include "facies.h"

// Philox gives four words, and a site takes one for each chunk of facies.
constexpr int TURNS = 4;

template <int CHUNK_SIZE, class Cell>
INLINE void update_sites(i64 item, Cell* cells, const u8* fixed, const Layout layout, const Colour colour,
                         const Field field, const Stream stream) {
  u32 words[4][LANES] = {};
  if (field.chunks == 1) words_of_lanes(stream, colour.first_item + item, 0, words);
  for_each_segment<TURNS, false>(layout, colour, item, [&](auto, const Sites& sites, int turn) INLINE_LAMBDA {
    Choice<LANES> choice;
    for (i64 chunk = 0; chunk < field.chunks; chunk++) {
      if (field.chunks > 1) words_of_lanes(stream, colour.first_item + item, u32(chunk), words);
      u32 random[LANES];
      word_of_lanes(words, turn, random);
      weigh_chunk<CHUNK_SIZE>(cells, layout, sites, field, chunk, random, choice);
    }
    Cell state[LANES];
    EACH_LANE state[lane] = Cell(choice.facies[lane]);
    store_unless_fixed(cells, fixed, layout, sites, state);
  });
}
