// Updates one colour by Gibbs sampling, for a neighbourhood small enough to be one term.
//
// Random bits are most of the cost. So a site first takes only the top 8 of its 31, which nearly always
// settle every comparison, and the rest are made on a tie.
#pragma once
#include "mrf/terms.h"

constexpr int SEGMENTS_PER_ITEM = 16, LOW_BITS = 23;
using Sites = BatchOf<SEGMENTS_PER_ITEM>;
constexpr int GROUP = Sites::GROUP, GROUP_SITES = GROUP * LANES;

// Asks for the neighbours of a group of sites in the next row. With few neighbours, a row is done before a CPU
// has noticed which lines it reads. With many, asking would cost more than the wait.
INLINE void prefetch_neighbours(const u8* own, const Neighbours& neighbours, const Term& term) {
  constexpr int FEW_NEIGHBOURS = 16, CACHE_LINE = 64;
  for (i64 n = 0; LANES > 1 && term.end <= FEW_NEIGHBOURS && n < term.end; n++) {
    const u8* const neighbour = own + neighbours.offset[n];
    UNROLL for (int site = 0; site < GROUP_SITES; site += CACHE_LINE) prefetch(neighbour + site);
  }
}

// Finds the codes of a group of segments, for a table of at most 16 rows.
INLINE void read_small_codes(const u8* cells, const i64* at, const Neighbours& neighbours, const Term& term,
                             Bytes (&codes)[GROUP]) {
  const Bytes zero = {}, one = zero + 1, last = zero + u8(term.last_code);
  UNROLL for (int k = 0; k < GROUP; k++) codes[k] = zero;
  for (i64 n = term.begin, end; n < term.end; n = end) {
    end = smaller(n + neighbours.run[n], term.end);
    Bytes sums[GROUP];
    sum_neighbours(cells, at, neighbours.offset, n, end, sums);
    if (neighbours.weight[n] == 1) {
      UNROLL for (int k = 0; k < GROUP; k++) codes[k] += sums[k];
    } else if (neighbours.wanted[n] < 0) {
      UNROLL for (int k = 0; k < GROUP; k++) codes[k] += sums[k] * u8(neighbours.weight[n]);
    } else {
      UNROLL for (int k = 0; k < GROUP; k++) codes[k] += sums[k] == u8(neighbours.wanted[n]) ? zero : one;
    }
  }
  UNROLL for (int k = 0; k < GROUP; k++) codes[k] = codes[k] < last ? codes[k] : last;
}

// Finds the codes of a group of segments whose neighbours are alike, so that their order does not matter.
// Each state but the last adds the entry of `places` that the number of neighbours up to it selects.
INLINE void read_counted_codes(const u8* cells, const i64* at, const Neighbours& neighbours, const Term& term,
                               const ThresholdTables& tables, u16* __restrict__ code) {
  const Bytes zero = {}, one = zero + 1;
  Bytes counts[GROUP], lows[GROUP], highs[GROUP];
  UNROLL for (int k = 0; k < GROUP; k++) counts[k] = lows[k] = highs[k] = zero;
  for (i64 state = 0; state < tables.counted_states; state++) {
    const Bytes wanted = zero + u8(state);
    for (i64 n = term.begin; n < term.end; n++) UNROLL for (int k = 0; k < GROUP; k++) {
      counts[k] += *(const Bytes*)(cells + at[k] + neighbours.offset[n]) == wanted ? one : zero;
    }
    UNROLL for (int k = 0; k < GROUP; k++) {
      const Bytes low = look_up_bytes(tables.places + 32 * state, counts[k]);
      lows[k] += low;
      highs[k] += look_up_bytes(tables.places + 32 * state + 16, counts[k]) + (lows[k] < low ? one : zero);
    }
  }
  UNROLL for (int k = 0; k < GROUP; k++) {
    const Bytes low = lows[k], high = highs[k];
    EACH_LANE code[k * LANES + lane] = u16(as<u8>(&high)[lane] << 8 | as<u8>(&low)[lane]);
  }
}

// Holds the state that the top 8 random bits give each site of a group, and whether they tie with a threshold.
struct RoughDraw {
  Bytes state[GROUP], tied[GROUP];

  INLINE RoughDraw() { UNROLL for (int k = 0; k < GROUP; k++) state[k] = tied[k] = Bytes{}; }

  INLINE void compare(int k, Bytes random, Bytes top) {
    const Bytes zero = {}, one = zero + 1;
    state[k] += random > top ? one : zero, tied[k] |= random == top ? one : zero;
  }
};

// Draws roughly from a table of so few rows that all lanes look it up at once.
INLINE RoughDraw draw_roughly(const u8* cells, const Sites& batch, int first, const Neighbours& neighbours,
                              const Term& term, const ThresholdTables& tables, const Bytes* high, u8* code) {
  Bytes codes[GROUP];
  read_small_codes(cells, batch.at + first, neighbours, term, codes);
  UNROLL for (int k = 0; k < GROUP; k++) ((Bytes*)code)[k] = codes[k];
  RoughDraw draw;
  for (i64 s = 0; s < tables.width; s++) UNROLL for (int k = 0; k < GROUP; k++) {
    draw.compare(k, high[k], look_up_bytes(tables.tops + 16 * s, codes[k]));
  }
  return draw;
}

// Draws roughly from any larger table. One look-up fetches the tops of four thresholds.
INLINE RoughDraw draw_roughly(const u8* cells, const Sites& batch, int first, const Neighbours& neighbours,
                              const Term& term, const ThresholdTables& tables, const Bytes* high, u16* code) {
  if (tables.counted_states) {
    read_counted_codes(cells, batch.at + first, neighbours, term, tables, code);
  } else {
    read_codes(cells, batch, first, neighbours, term, code);
  }
  RoughDraw draw;
  for (i64 s = 0; s < tables.width; s += 4) {
    const u32* const table = as<u32>(tables.tops) + s / 4 * (term.last_code + 1);
    u32 fours[GROUP_SITES];
    for (int k = 0; k < GROUP_SITES; k += LANES) UNROLL EACH_LANE {
      STAY_SCALAR;
      fours[k + lane] = table[code[k + lane]];
    }
    UNROLL for (int k = 0; k < GROUP; k++) {
      u8 tops[4][LANES];
      EACH_LANE UNROLL for (int b = 0; b < 4; b++) tops[b][lane] = as<u8>(fours)[4 * (k * LANES + lane) + b];
      UNROLL for (int b = 0; b < 4; b++) {
        if (s + b < tables.width) draw.compare(k, high[k], *(const Bytes*)tops[b]);
      }
    }
  }
  return draw;
}

// Takes the top 8 random bits for the group of segments from `slot` on. Four segments share each word.
template <int SITES>
INLINE void high_bits_of(const u32 (&words)[4][LANES], int slot, u8 (&high)[SITES]) {
  if constexpr (SITES == 4 * LANES) {
    const u8* const bytes = as<u8>(words[slot / 4]);
    EACH_LANE UNROLL for (int k = 0; k < 4; k++) high[k * LANES + lane] = bytes[4 * lane + k];
  } else {
    high[0] = u8(word_of_lane(words, slot / 4, 0) >> slot % 4 * 8);
  }
}

INLINE void run(const Arguments& args, i64 item) {
  const Layout layout = *as<Layout>(args.layout);
  const Colour colour = as<Colour>(args.colours)[args.colour];
  const Stream stream = {args.seed, args.realization, args.sweep};
  const u8* const fixed = args.any_fixed ? args.fixed : nullptr;
  const Term term = *as<Term>(args.terms);
  const ThresholdTables tables = args.thresholds;
  u8* const cells = args.cells;
  const i64 number = colour.first_item + item;
  u32 words[4][LANES];
  words_of_lanes(stream, number, 0, words);
  const auto update = [&](const Sites& batch, int slot) INLINE_LAMBDA {
    const Neighbours neighbours = neighbours_of(args.neighbours, batch.residue);
    u8 state[Sites::SITES];
    batch.for_each_group([&](int first) INLINE_LAMBDA {
      prefetch_neighbours(cells + batch.at[first] + colour.step[1] * layout.stride[1], neighbours, term);
      Unsigned<CODE_BYTES> code[GROUP_SITES];
      u8 high[GROUP_SITES], tied[GROUP_SITES];
      high_bits_of(words, slot + first, high);
      const RoughDraw draw = draw_roughly(cells, batch, first, neighbours, term, tables, (Bytes*)high, code);
      UNROLL for (int k = 0; k < GROUP; k++) {
        ((Bytes*)state)[first + k] = draw.state[k];
        ((Bytes*)tied)[k] = draw.tied[k];
      }
      for_each_marked(tied, [&](int site) INLINE_LAMBDA {
        const u32 low = words_of(stream, number + site % LANES, 1 + slot + first + site / LANES).a;
        const u32 random = u32(high[site]) << LOW_BITS | low >> (32 - LOW_BITS);
        const u32* const whole = tables.whole + code[site] * tables.width;
        u8 passed = 0;
        for (i64 s = 0; s < tables.width; s++) {
          STAY_SCALAR;
          passed += random >= whole[s];
        }
        state[first * LANES + site] = passed;
      });
    });
    store_unless_fixed(cells, fixed, layout, batch, state);
  };
  for_each_batch<SEGMENTS_PER_ITEM>(layout, colour, item, update);
}

INLINE i64 items_per_task(const Arguments& args) {
  return LANES * (1 + 256 / (1 + as<Term>(args.terms)->end / 4));
}
