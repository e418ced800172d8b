// The Gibbs update of one colour, for a neighbourhood small enough to be one term.
//
// Random bits are most of the cost. So a site first takes only the top 8 of its 31, which nearly always
// settle every comparison, and the rest are made on a tie.
#pragma once
#include "terms.h"

constexpr int TURNS = 16, LOW_BITS = 23;

// By facies and row, the chance of that facies or a lower one. The last facies needs none.
struct Thresholds {
  const u32* whole;  // In units of 2^-31.
  const u8* tops;    // In units of 2^-8, and at most 255.
  i64 width;
};

// A table of so few rows that its codes are bytes is searched, by all lanes at once.
template <int LANES, class Code>
INLINE void look_up(const u8* table, i64 rows, const Code (&code)[LANES], u8 (&found)[LANES]) {
  if constexpr (sizeof(Code) == 1 && LANES > 1) {
    EACH_LANE found[lane] = 0;
    for (u8 row = 0; row < u8(rows); row++) {
      const u8 value = table[row];
      EACH_LANE found[lane] |= code[lane] == row ? value : 0;
    }
  } else {
    UNROLL EACH_LANE {
      STAY_SCALAR;
      found[lane] = table[code[lane]];
    }
  }
}

// Here LANES counts the sites of one or more joined segments. `low_bits(lane)` settles a tie.
template <int LANES, class Code, class LowBits>
INLINE void draw_folded(const Code (&code)[LANES], const u8 (&high)[LANES], const Thresholds& thresholds,
                        i64 rows, const LowBits& low_bits, u8 (&state)[LANES]) {
  u8 tied[LANES];
  EACH_LANE state[lane] = tied[lane] = 0;
  for (i64 s = 0; s < thresholds.width; s++) {
    u8 top[LANES];
    look_up(thresholds.tops + s * rows, rows, code, top);
    EACH_LANE state[lane] += high[lane] > top[lane], tied[lane] |= high[lane] == top[lane];
  }
  for_each_marked(tied, [&](int lane) INLINE_LAMBDA {
    const u32 random = u32(high[lane]) << LOW_BITS | low_bits(lane);
    u8 passed = 0;
    for (i64 s = 0; s < thresholds.width; s++) passed += random >= thresholds.whole[s * rows + code[lane]];
    state[lane] = passed;
  });
}

template <class Code>
INLINE void update_folded(i64 item, u8* cells, const u8* fixed, const Layout layout, const Colour colour,
                          const Neighbour* neighbours, const Term term, const Thresholds thresholds,
                          const Stream stream) {
  const i64 number = colour.first_item + item;
  u32 words[4][LANES];
  words_of_lanes(stream, number, 0, words);
  const auto update = [&](auto segments, const Sites& sites, int turn) INLINE_LAMBDA {
    constexpr int COUNT = decltype(segments)::count;
    Code code[COUNT * LANES];
    u8 high[COUNT * LANES], state[COUNT * LANES];
    for (int k = 0; k < COUNT; k++) {
      u32 word[LANES];
      word_of_lanes(words, (turn + k) / 4, word);
      EACH_LANE high[k * LANES + lane] = u8(word[lane] >> (turn + k) % 4 * 8);
    }
    const auto low_bits = [&](int site) INLINE_LAMBDA {
      return words_of(stream, number + site % LANES, 1 + turn + site / LANES).a >> (32 - LOW_BITS);
    };
    read_codes(cells, layout, sites, neighbours, term, code);
    draw_folded(code, high, thresholds, term.last_code + 1, low_bits, state);
    store_unless_fixed(cells, fixed, layout, sites, state);
  };
  for_each_segment<TURNS, true>(layout, colour, item, update);
}
