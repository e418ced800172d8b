// Counts how often each term of a list has each code, over the sites of one colour.
#pragma once
#include "terms.h"

constexpr int TURNS = 16;

template <class Cell>
INLINE void count_codes(i64 item, const Cell* cells, const Layout layout, const Colour colour,
                        const Neighbour* neighbours, const Term* terms, i64 term_count, u64* counts) {
  for_each_segment<TURNS>(layout, colour, item, [&](const Sites& sites, int) INLINE_LAMBDA {
    for (i64 t = 0; t < term_count; t++) {
      const Term term = terms[t];
      u16 code[LANES];
      read_codes(cells, layout, sites, neighbours, term, code);
      if (term.last_code < 4) {  // Adding ones to so few counters would make each wait for the last.
        for (u16 row = 0; row <= term.last_code; row++) {
          u16 found = 0;
          EACH_LANE found += (code[lane] == row) & (u16(lane) < u16(sites.count));
          tally(counts + term.first_row + row, found);
        }
      } else {
        EACH_LANE if (lane < sites.count) tally(counts + term.first_row + code[lane], 1);
      }
    }
  });
}
