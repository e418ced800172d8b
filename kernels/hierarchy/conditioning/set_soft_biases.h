// Gives the cells of a free block the biases of a map of probabilities, whose values are bytes.
#pragma once
#include "hierarchy/conditioning/cell_data.h"

// SoftTables is generated from hierarchy/kernels/data_biases.py.
INLINE void run(const Arguments& args, i64 item) {
  const SoftTables& tables = args.tables;
  const Triple block = place_at(args.free + AXES * item, 0);
  UNROLL_ON_CPU for (int child = 0; child < CELLS; child++) {
    const i64 index = index_of(args.grid, args.data, block, child);
    i32 biases[STATES] = {};
    u32 purity = 0, certain = UNCERTAIN;
    NO_UNROLL for (u32 channel = 0; channel < tables.channels; channel++) {
      const u32 row = 256 * channel + args.data.values[channel * args.data.channel_length + index];
      UNROLL for (int phase = 0; phase < PHASES; phase++) biases[phase] += tables.phases[row * PHASES + phase];
      purity += tables.purities[row];
      certain = tables.certain[row] == UNCERTAIN ? certain : tables.certain[row];
    }
    if constexpr (STATES > PHASES) biases[GREY] = tables.grey[smaller(purity, 255u)];
    i16* const own = args.biases.values + (item * CELLS + child) * STATES;
    UNROLL for (u32 state = 0; state < STATES; state++) {
      const i32 forced = state == certain ? 0 : RULED_OUT;
      own[state] = i16(one_of(certain == UNCERTAIN, biases[state], forced));
    }
  }
}
