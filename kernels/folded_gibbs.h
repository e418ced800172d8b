// The Gibbs update of one colour, for a neighbourhood small enough to be one term. Each row of its table
// holds the cumulative probabilities of all facies but the last, in units of 2^-31.
//
// Random bits are most of the cost. So a site first takes only the top 8 of its 31, which nearly always
// settle every comparison, and the rest are made on a tie.
#pragma once
#include "terms.h"

constexpr int TURNS = 16, LOW_BITS = 23;

INLINE void update_folded(i64 item, u8* cells, const u8* fixed, const Layout layout, const Colour colour,
                          const Neighbour* neighbours, const Term term, const u32* thresholds, i64 width,
                          const Stream stream) {
  const i64 rows = term.last_code + 1;
  u32 words[4][LANES];
  words_of_lanes(stream, colour.first_item + item, 0, words);
  for_each_segment<TURNS>(layout, colour, item, [&](const Sites& sites, int turn) {
    u32 word[LANES];
    u16 code[LANES], high[LANES];
    u8 state[LANES], tied[LANES];
    word_of_lanes(words, turn / 4, word);
    read_codes(cells, layout, sites, neighbours, term, code);
    EACH_LANE high[lane] = u16(word[lane] >> turn % 4 * 8 & 255), state[lane] = tied[lane] = 0;
    for (i64 s = 0; s < width; s++) {
      const u32* const column = thresholds + s * rows;
      u16 top[LANES];
      if (term.last_code < 8) {
        EACH_LANE top[lane] = 0;
        for (u16 row = 0; row <= term.last_code; row++) {
          const u16 value = u16(column[row] >> LOW_BITS);
          EACH_LANE top[lane] |= code[lane] == row ? value : 0;
        }
      } else {
        UNROLL EACH_LANE {
          STAY_SCALAR;
          top[lane] = u16(column[code[lane]] >> LOW_BITS);
        }
      }
      EACH_LANE state[lane] += high[lane] > top[lane], tied[lane] |= high[lane] == top[lane];
    }
    for_each_marked(tied, [&](int lane) {
      const u32 low = words_of(stream, colour.first_item + item + lane, 1 + turn).a >> (32 - LOW_BITS);
      const u32 random = u32(high[lane]) << LOW_BITS | low;
      state[lane] = 0;
      for (i64 s = 0; s < width; s++) state[lane] += random >= thresholds[s * rows + code[lane]];
    });
    store_unless_fixed(cells, fixed, layout, sites, state);
  });
}
