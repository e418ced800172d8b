// Counts how often each term of a list has each code, over the sites of one colour.
#pragma once
#include "mrf/terms.h"

constexpr int SEGMENTS_PER_ITEM = 16;
using Cell = Unsigned<CELL_BYTES>;

INLINE void run(const Arguments& args, i64 item, i64 shard) {
  const Layout layout = *as<Layout>(args.layout);
  const Colour colour = as<Colour>(args.colours)[args.colour];
  const Cell* const cells = as<Cell>(args.cells);
  u64* const counts = args.counts + shard * args.rows;
  const auto count = [&](const BatchOf<SEGMENTS_PER_ITEM>& batch, int) INLINE_LAMBDA {
    const Neighbours neighbours = neighbours_of(args.neighbours, batch.residue);
    for (i64 t = 0; t < args.term_count; t++) {
      const Term term = as<Term>(args.terms)[t];
      u16 code[BatchOf<SEGMENTS_PER_ITEM>::SITES];
      batch.for_each_group([&](int first) INLINE_LAMBDA {
        read_codes(cells, batch, first, neighbours, term, code + first * LANES);
      });
      // Adding ones to very few counters would make each wait for the last.
      if (LANES > 1 && term.last_code < 4) {
        for (u16 row = 0; row <= term.last_code; row++) {
          u16 found = 0;
          batch.for_each_stretch([&](const Stretch& sites) INLINE_LAMBDA {
            for (int k = 0; k < sites.count; k++) found += code[sites.first + k] == row;
          });
          tally(counts + term.first_row + row, found);
        }
      } else {
        batch.for_each_site([&](i64 site) INLINE_LAMBDA { tally(counts + term.first_row + code[site], 1); });
      }
    }
  };
  for_each_batch<SEGMENTS_PER_ITEM>(layout, colour, item, count);
}

INLINE i64 items_per_task(const Arguments& args) { return LANES * (1 + 32 / args.term_count); }
