// What a free block's cells add to the energy of each state, beyond the table that all blocks share.
#pragma once
#include "blocks.h"
#include "boltzmann.h"

// A bias of 1 << BIAS_BITS halves a probability.
constexpr int BIAS_BITS = 8;
constexpr i32 LARGEST_BIAS = 16000;

// The bias of a state that hard data excludes, and its energy, which outweighs the rule for grey parents.
constexpr i32 RULED_OUT = 32767, IMPOSSIBLE = 3 * (BARRED / 2);

// The biases of a list of free blocks, as [block][cell][state]. Unless `given`, all are 0.
struct Biases {
  const i16* values;
  u32 given;

  INLINE i32 energy(int item, int child, u32 state) const {
    const i32 bias = values[(item * CELLS + child) * STATES + state];
    return bias == RULED_OUT ? IMPOSSIBLE : bias * (1 << (ENERGY_BITS - BIAS_BITS));
  }
};

// Adds those of one cell of each of the `live` blocks.
INLINE void add_biases(const Biases& biases, int live, int child, i32 (&energies)[STATES][LANES]) {
  if (!biases.given) return;
  EACH_LANE UNROLL for (u32 state = 0; state < STATES; state++) {
    energies[state][lane] += biases.energy(smaller(lane, live - 1), child, state);
  }
}
