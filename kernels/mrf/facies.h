// Draws a site's facies from its conditional distribution, for any field (Kjønsberg and Soleng 2006, Eq. 6).
#pragma once
#include "common/boltzmann.h"
#include "mrf/terms.h"

// Only a field with more facies than this has several chunks.
constexpr int LARGEST_CHUNK = 8;

// The facies are weighed CHUNK at a time, so that even 256 need only a GPU's registers. Each chunk takes the
// choice over with a chance that is its fraction of the weight so far.
template <int LANES>
struct Choice {
  // The lowest energy is rounded down to whole bits, so that a new one rescales `total` by a shift.
  i64 floor[LANES];
  u32 total[LANES], facies[LANES];

  INLINE Choice() { EACH_LANE floor[lane] = i64(1) << 62, total[lane] = facies[lane] = 0; }
};

// Adds the rows that TERMS terms from `t` on select. Taking several saves passes over the energies.
template <int TERMS, int CHUNK_SIZE, int LANES, class Sites, class Cell>
INLINE void add_terms(const Cell* cells, const Sites& batch, const FieldTables& field, i64 t, i64 first,
                      i64 (&energy)[LANES][CHUNK_SIZE]) {
  const Neighbours neighbours = neighbours_of(field.neighbours, batch.residue);
  const i64 width = CHUNK_SIZE < LARGEST_CHUNK ? CHUNK_SIZE : field.chunks * CHUNK_SIZE;
  u16 codes[TERMS][LANES];
  const i64* tables[TERMS];
  UNROLL_ON_GPU for (int k = 0; k < TERMS; k++) {
    const Term& term = as<Term>(field.terms)[t + k];
    read_codes(cells, batch, 0, neighbours, term, codes[k]);
    tables[k] = field.tables + term.first_row * width + first;
  }
  batch.for_each_site([&](i64 site) INLINE_LAMBDA {
    i64 sums[CHUNK_SIZE];
    UNROLL for (int s = 0; s < CHUNK_SIZE; s++) sums[s] = energy[site][s];
    UNROLL for (int k = 0; k < TERMS; k++) {
      const i64* const row = tables[k] + codes[k][site] * width;
      UNROLL for (int s = 0; s < CHUNK_SIZE; s++) sums[s] += row[s];
    }
    UNROLL for (int s = 0; s < CHUNK_SIZE; s++) energy[site][s] = sums[s];
  });
}

// Weighs one chunk of facies for a batch of one group. Here LANES counts all its sites.
template <int CHUNK_SIZE, int LANES, class Sites, class Cell>
INLINE void weigh_chunk(const Cell* cells, const Sites& batch, const FieldTables& field, i64 chunk,
                        const u32 (&random)[LANES], Choice<LANES>& choice) {
  static_assert(LANES == Sites::SITES && Sites::GROUP * ::LANES >= LANES);
  const i64 first = chunk * CHUNK_SIZE;
  i64 energy[LANES][CHUNK_SIZE], external[CHUNK_SIZE], t = 0;
  UNROLL for (int s = 0; s < CHUNK_SIZE; s++) external[s] = field.external[first + s];
  EACH_LANE {
    STAY_SCALAR;
    UNROLL for (int s = 0; s < CHUNK_SIZE; s++) energy[lane][s] = external[s];
  }
  for (; LANES > 1 && t + 3 <= field.term_count; t += 3) add_terms<3>(cells, batch, field, t, first, energy);
  for (; t < field.term_count; t++) add_terms<1>(cells, batch, field, t, first, energy);

  i64 by_facies[CHUNK_SIZE][LANES], floor[LANES];
  EACH_LANE {
    i64 lowest = energy[lane][0];
    UNROLL for (int s = 0; s < CHUNK_SIZE; s++) {
      by_facies[s][lane] = energy[lane][s];
      lowest = smaller(lowest, energy[lane][s]);
    }
    floor[lane] = smaller(lowest & -(i64(1) << FIELD_BITS), choice.floor[lane]);
    const i64 fall = i64((u64(choice.floor[lane]) - u64(floor[lane])) >> FIELD_BITS);
    choice.total[lane] = u32(u64(choice.total[lane]) >> smaller<i64>(fall, 32));
    choice.floor[lane] = floor[lane];
  }
  u32 excess[CHUNK_SIZE][LANES];
  UNROLL for (int s = 0; s < CHUNK_SIZE; s++) EACH_LANE {
    const u32 above = u32(smaller(by_facies[s][lane] - floor[lane], i64(31) << FIELD_BITS));
    excess[s][lane] = above >> (FIELD_BITS - ENERGY_BITS);
  }

  EACH_LANE {
    u32 before[CHUNK_SIZE], total = choice.total[lane];
    UNROLL for (int s = 0; s < CHUNK_SIZE; s++) {
      before[s] = total;
      total += boltzmann_weight(excess[s][lane]) >> field.headroom;
    }
    const u32 threshold = multiply_high(random[lane], total);
    u32 facies = choice.facies[lane];
    UNROLL for (int s = 0; s < CHUNK_SIZE; s++) facies = threshold >= before[s] ? u32(first + s) : facies;
    choice.total[lane] = total;
    choice.facies[lane] = facies;
  }
}
