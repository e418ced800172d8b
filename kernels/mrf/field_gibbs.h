// Updates one colour of any random field by Gibbs sampling.
#pragma once
#include "mrf/facies.h"

// Philox gives four words, and a site takes one for each chunk of facies.
constexpr int SEGMENTS_PER_ITEM = 4;
using Cell = Unsigned<CELL_BYTES>;

INLINE void run(const Arguments& args, i64 item) {
  const Layout layout = *as<Layout>(args.layout);
  const Colour colour = as<Colour>(args.colours)[args.colour];
  const Stream stream = {args.seed, args.realization, args.sweep};
  const u8* const fixed = args.any_fixed ? args.fixed : nullptr;
  const FieldTables& field = args.field;
  Cell* const cells = as<Cell>(args.cells);
  u32 words[4][LANES] = {};
  if (field.chunks == 1) words_of_lanes(stream, colour.first_item + item, 0, words);
  const auto update = [&](const BatchOf<SEGMENTS_PER_ITEM>& batch, int slot) INLINE_LAMBDA {
    constexpr int SITES = BatchOf<SEGMENTS_PER_ITEM>::SITES;
    Choice<SITES> choice;
    for (i64 chunk = 0; chunk < field.chunks; chunk++) {
      if (field.chunks > 1) words_of_lanes(stream, colour.first_item + item, u32(chunk), words);
      u32 random[SITES];
      for (int k = 0; k < SITES / LANES; k++) {
        EACH_LANE random[k * LANES + lane] = word_of_lane(words, slot + k, lane);
      }
      weigh_chunk<CHUNK>(cells, batch, field, chunk, random, choice);
    }
    Cell state[SITES];
    for (int site = 0; site < SITES; site++) state[site] = Cell(choice.facies[site]);
    store_unless_fixed(cells, fixed, layout, batch, state);
  };
  for_each_batch<SEGMENTS_PER_ITEM>(layout, colour, item, update);
}

INLINE i64 items_per_task(const Arguments&) { return 8 * LANES; }
