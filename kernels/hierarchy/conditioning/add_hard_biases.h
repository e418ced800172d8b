// Adds the biases of known pixels to those of a free block's cells. hierarchy/conditioning/hard.py makes the
// data: at scale 0 each pixel's phase, and above it counts of the pixels in each cell.
#pragma once
#include "hierarchy/conditioning/cell_data.h"

// Finds a cell's biases from its counts: of the known pixels of each phase, of the unknown ones that touch
// each phase, and of the scattered ones. HardTables is generated from hierarchy/kernels/data_biases.py.
INLINE void weigh_counts(const CellData& data, const HardTables& tables, i64 index, i32 (&biases)[STATES]) {
  i64 of_phase[PHASES], contacts[PHASES], known = 0, touching = 0, most_touching = 0;
  UNROLL for (int phase = 0; phase < PHASES; phase++) {
    known += of_phase[phase] = value_at(data, phase, index);
    touching += contacts[phase] = value_at(data, PHASES + phase, index);
    most_touching = larger(most_touching, contacts[phase]);
  }
  const i64 scattered = value_at(data, 2 * PHASES, index), step = known * KNOWN_STEPS >> AXES * tables.scale;
  i32 sole_phase = PHASES;
  UNROLL for (int phase = 0; phase < PHASES; phase++) {
    sole_phase = one_of(of_phase[phase] == known, phase, sole_phase);
  }
  const i64 is_contiguous = known > scattered;
  const i64 row = (2 * step + is_contiguous) * (MOST_SCATTERED + 1) + smaller<i64>(scattered, MOST_SCATTERED);
  const i16* const likelihoods = tables.likelihoods + (row * STATES + sole_phase) * STATES;
  UNROLL for (int phase = 0; phase < PHASES; phase++) {
    const i64 against = smaller<i64>((touching - contacts[phase]) * tables.contact, MOST_CONTACT_BIAS);
    biases[phase] = larger<i32>(likelihoods[phase], against);
  }
  const i64 side = i64(1) << (AXES - 1) * tables.scale;
  const bool agrees = (touching >= side) & (touching == most_touching) & (known == 0);
  biases[STATES - 1] = likelihoods[STATES - 1] + one_of(agrees, AGREEMENT_BIAS, 0);
}

// Adds hard biases to soft ones. Where together they leave a cell no state, the hard data alone hold.
INLINE void join(const i32 (&hard)[STATES], i16* soft) {
  i32 totals[STATES], lowest = RULED_OUT;
  UNROLL for (int state = 0; state < STATES; state++) {
    const bool is_out = larger<i32>(hard[state], soft[state]) == RULED_OUT;
    totals[state] = one_of(is_out, RULED_OUT, smaller(hard[state] + soft[state], LARGEST_BIAS));
    lowest = smaller(lowest, totals[state]);
  }
  UNROLL for (int state = 0; state < STATES; state++) {
    soft[state] = i16(lowest == RULED_OUT ? hard[state] : totals[state]);
  }
}

// The cells are taken from the last, so that each knows how many later ones cannot have each phase.
INLINE void run(const Arguments& args, i64 item) {
  const Triple block = place_at(args.free + AXES * item, 0);
  i32 excluded[PHASES] = {};
  NO_UNROLL for (int child = CELLS - 1; child >= 0; child--) {
    const i64 index = index_of(args.grid, args.data, block, child);
    i32 biases[STATES] = {};
    if (index >= 0) {
      if constexpr (STATES > PHASES) {
        weigh_counts(args.data, args.tables, index, biases);
      } else {
        const i32 known = args.data.values[index];
        UNROLL for (int phase = 0; phase < PHASES; phase++) {
          biases[phase] = one_of((known < PHASES) & (known != phase), RULED_OUT, 0);
        }
      }
    }
    UNROLL for (int phase = 0; phase < PHASES; phase++) {
      const bool is_out = biases[phase] == RULED_OUT;
      biases[phase] += one_of(is_out, 0, smaller(excluded[phase], MOST_FORESEEN) * args.tables.foresight);
      excluded[phase] += is_out;
    }
    join(biases, args.biases.values + (item * CELLS + child) * STATES);
  }
}
