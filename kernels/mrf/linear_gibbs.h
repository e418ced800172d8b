// Updates one colour by Gibbs sampling, for pair potentials between two facies.
//
// The energy of facies 1, above that of facies 0, is then a weighted sum of the neighbours. So no table is
// read, which for a large neighbourhood would not stay in the cache. The weights are energies.
#pragma once
#include "common/boltzmann.h"
#include "mrf/terms.h"

// Philox gives four words, and a site takes one.
constexpr int SEGMENTS_PER_ITEM = 4;
using Sites = BatchOf<SEGMENTS_PER_ITEM>;

// Sums wrap around in 32 bits, and are right at the end. A CPU takes the sites' bytes four to a word, since
// shifting them out of it is quicker than widening them.
INLINE void weigh_neighbours(const u8* cells, const Sites& batch, const Neighbours& neighbours, i64 count,
                             u32 (&energy)[Sites::SITES]) {
  constexpr int GROUP = Sites::GROUP, PER_WORD = LANES > 1 ? 4 : 1, WORDS = LANES / PER_WORD;
  u32 totals[PER_WORD][GROUP * WORDS] = {};
  for (i64 n = 0; n < count; n += neighbours.run[n]) {
    const u32 weight = u32(neighbours.weight[n]);
    Bytes sums[GROUP];
    sum_neighbours(cells, batch.at, neighbours.offset, n, n + neighbours.run[n], sums);
    UNROLL for (int k = 0; k < GROUP; k++) {
      if (k == batch.segments) break;
      u32 words[WORDS] = {};
      *(Bytes*)words = sums[k];
      NO_UNROLL for (int w = 0; w < WORDS; w++) {
        UNROLL for (int b = 0; b < PER_WORD; b++) totals[b][k * WORDS + w] += weight * (words[w] >> 8 * b & 255);
      }
    }
  }
  for (int w = 0; w < GROUP * WORDS; w++) {
    UNROLL for (int b = 0; b < PER_WORD; b++) energy[w * PER_WORD + b] = totals[b][w];
  }
}

INLINE void run(const Arguments& args, i64 item) {
  const Layout layout = *as<Layout>(args.layout);
  const Colour colour = as<Colour>(args.colours)[args.colour];
  const Stream stream = {args.seed, args.realization, args.sweep};
  const u8* const fixed = args.any_fixed ? args.fixed : nullptr;
  u32 words[4][LANES];
  words_of_lanes(stream, colour.first_item + item, 0, words);
  const auto update = [&](const Sites& batch, int slot) INLINE_LAMBDA {
    u32 energy[Sites::SITES];
    u8 state[Sites::SITES];
    weigh_neighbours(args.cells, batch, neighbours_of(args.neighbours, batch.residue), args.count, energy);
    for (int k = 0; k < (LANES > 1 ? batch.segments : 1); k++) EACH_LANE {
      const i32 energies[2] = {0, i32(u32(args.base) + energy[k * LANES + lane]) >> (FIELD_BITS - ENERGY_BITS)};
      state[k * LANES + lane] = u8(draw_state(energies, word_of_lane(words, slot + k, lane)));
    }
    store_unless_fixed(args.cells, fixed, layout, batch, state);
  };
  for_each_batch<SEGMENTS_PER_ITEM>(layout, colour, item, update);
}

INLINE i64 items_per_task(const Arguments&) { return 8 * LANES; }
