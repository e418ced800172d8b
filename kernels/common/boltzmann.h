// Draws a state from its energies, in integers, so that every processor draws the same one.
#pragma once
#include "common/platform.h"

// An energy of 1 << ENERGY_BITS halves a probability.
constexpr int ENERGY_BITS = 11;

// This is so far above every real energy that its weight is exactly 0.
constexpr i32 BARRED = 1 << 28;

// Returns 2^BITS * 2^(-energy) for energy >= 0. A cubic gives the fractional power to 2 parts in 10,000.
template <int BITS, class T>
INLINE T boltzmann_weights(T energy) {
  const T fraction = energy << (16 - ENERGY_BITS);
  T power = 15123 - part_of(T{} + 2588, fraction);
  power = 45306 - part_of(power, fraction);
  power = 65536 - part_of(power, fraction);
  return shifted_down(power << (BITS - 16), energy >> ENERGY_BITS);
}

INLINE u32 boltzmann_weight(u32 energy) { return boltzmann_weights<30>(energy); }

// Returns state s with a probability proportional to 2^(-energy[s]).
template <int N>
INLINE u32 draw_state(const i32 (&energy)[N], u32 random) {
  constexpr int SHIFT = N <= 3 ? 0 : 2;
  static_assert(N < 4 << SHIFT, "the weights must sum to less than 2^32");
  i32 lowest = energy[0];
  UNROLL for (int s = 1; s < N; s++) lowest = smaller(lowest, energy[s]);
  u32 cumulative[N], total = 0;
  UNROLL for (int s = 0; s < N; s++) {
    cumulative[s] = total += boltzmann_weight(u32(energy[s] - lowest)) >> SHIFT;
  }
  const u32 threshold = multiply_high(random, total);
  u32 state = 0;
  UNROLL for (int s = 0; s < N - 1; s++) state += threshold >= cumulative[s];
  return state;
}
