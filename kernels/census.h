// Counts how often each term of a list has each code, over the sites of one colour.
#pragma once
#include "terms.h"

constexpr int TURNS = 16;

template <class Cell>
INLINE void count_codes(i64 item, const Cell* cells, const Layout layout, const Colour colour,
                        const Neighbour* neighbours, const Term* terms, i64 term_count, u64* counts) {
  const auto count = [&](auto segments, const Sites& sites, int) INLINE_LAMBDA {
    constexpr int SITES = decltype(segments)::count * LANES;
    for (i64 t = 0; t < term_count; t++) {
      const Term term = terms[t];
      u16 code[SITES];
      read_codes(cells, layout, sites, neighbours, term, code);
      if (term.last_code < 4) {  // Adding ones to so few counters would make each wait for the last.
        for (u16 row = 0; row <= term.last_code; row++) {
          u16 found = 0;
          for (u16 k = 0; k < SITES; k++) found += (code[k] == row) & (k < u16(sites.count));
          tally(counts + term.first_row + row, found);
        }
      } else {
        for (int k = 0; k < SITES && k < sites.count; k++) tally(counts + term.first_row + code[k], 1);
      }
    }
  };
  for_each_segment<TURNS, true>(layout, colour, item, count);
}
