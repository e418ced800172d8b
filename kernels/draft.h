// A scale's Markov mesh: a small network that draws a whole block, given the 5x5 blocks around it.
//
// Blocks of one colour see each other, so the grid is only read here. The draws are proposals, and
// accept_draft.h puts them in. hierarchy/draft/network.py makes the tables, and bounds them so that no
// sum overflows.
#pragma once
#include "blocks.h"
#include "boltzmann.h"
#include "philox.h"

// Each of the two hidden layers has 64 units, packed in pairs of 16 bits.
constexpr int PAIRS = 32;
constexpr int BLOCK_VALUES = 171;
constexpr int UNIT_BITS = 8, WEIGHT_BITS = 10;
constexpr i32 HIGHEST_UNIT = 4095;

struct Network {
  const u32* sums;    // [24][BLOCK_VALUES][PAIRS]: what each neighbour adds to the first layer.
  const i32* hidden;  // [64][1 + PAIRS]: a bias, and then weights.
  const i32* output;  // The same for the energy of each block, whose cells are the digits of its row.
};

constexpr int VECTORS = LANES * sizeof(i32) / sizeof(Vector);
using Lanes = Vector[VECTORS];

template <class T>
INLINE T rectified(T sum) {
  return smaller<T>(sum < 0 ? T{} : sum, T{} + HIGHEST_UNIT);
}

// Two units at once, so that each input is loaded once for both.
template <int INPUTS>
INLINE void add_products(const Lanes (&inputs)[INPUTS], const i32* weights, Lanes& first, Lanes& second) {
  Lanes a, b;
  UNROLL for (int v = 0; v < VECTORS; v++) a[v] = first[v], b[v] = second[v];
  UNROLL_ON_GPU for (int k = 0; k < INPUTS; k++) {
    UNROLL for (int v = 0; v < VECTORS; v++) {
      const Vector input = in_register(inputs[k][v]);
      a[v] += dot_pairs(input, weights[k]);
      b[v] += dot_pairs(input, weights[k + 1 + PAIRS]);
    }
  }
  UNROLL for (int v = 0; v < VECTORS; v++) first[v] = a[v], second[v] = b[v];
}

// The inputs are categories, so the first layer is a sum of table rows. Each half of a sum is 2^15 too
// high, so that neither borrows from the other.
INLINE void first_layer(const u8* blocks, i64 height, i64 width, const u32 (&ys)[LANES],
                        const u32 (&xs)[LANES], const u32* table, Lanes (&units)[PAIRS]) {
  constexpr int PARTS = PAIRS * sizeof(u32) / sizeof(Unsigneds);
  u32 by_lane[LANES][PAIRS];
  EACH_LANE {
    const i64 y = ys[lane], up = before(y, height), down = after(y, height);
    const i64 x = xs[lane], left = before(x, width), right = after(x, width);
    const i64 rows[5] = {before(up, height), up, y, down, after(down, height)};
    const i64 columns[5] = {before(left, width), left, x, right, after(right, width)};
    Unsigneds sums[PARTS] = {};
    UNROLL for (int i = 0; i < 5; i++) {
      const u8* const row = blocks + rows[i] * width;
      UNROLL for (int j = 0; j < 5; j++) {
        const int place = 5 * i + j, neighbour = place - (place > 12);
        if (place == 12) continue;
        const u32* const entry = table + i64(row[columns[j]]) * PAIRS;
        const auto* const parts = (const Unsigneds*)(entry + neighbour * BLOCK_VALUES * PAIRS);
        UNROLL for (int k = 0; k < PARTS; k++) sums[k] = in_register(sums[k] + parts[k]);
      }
    }
    UNROLL for (int k = 0; k < PARTS; k++) {
      const Vector low = Vector(sums[k] & 0xFFFF) - 0x8000, high = Vector(sums[k] >> 16) - 0x8000;
      ((Unsigneds*)by_lane[lane])[k] = Unsigneds(rectified(low) | rectified(high) << 16);
    }
  }
  EACH_LANE {
    UNROLL for (int k = 0; k < PAIRS; k++) {
      STAY_SCALAR;
      as<i32>(units[k])[lane] = by_lane[lane][k];
    }
  }
}

// A GPU has too few registers for both hidden layers, and passes each pair of units on at once.
template <int ROWS>
INLINE void later_layers(const Lanes (&units)[PAIRS], const Network& network, Lanes (&energies)[ROWS]) {
  constexpr int AT_ONCE = LANES > 1 ? PAIRS : 1, ROW = 1 + PAIRS;
  UNROLL_ON_GPU for (int row = 0; row < ROWS; row++) {
    UNROLL for (int v = 0; v < VECTORS; v++) energies[row][v] = Vector{} + network.output[row * ROW];
  }
  for (int done = 0; done < PAIRS; done += AT_ONCE) {
    Lanes second[AT_ONCE];
    for (int k = 0; k < AT_ONCE; k++) {
      const i32* const weights = network.hidden + 2 * (done + k) * ROW;
      Lanes low, high;
      UNROLL for (int v = 0; v < VECTORS; v++) {
        low[v] = Vector{} + weights[0], high[v] = Vector{} + weights[ROW];
      }
      add_products(units, weights + 1, low, high);
      UNROLL for (int v = 0; v < VECTORS; v++) {
        second[k][v] = rectified(low[v] >> WEIGHT_BITS) | rectified(high[v] >> WEIGHT_BITS) << 16;
      }
    }
    UNROLL_ON_GPU for (int row = 0; row < ROWS; row += 2) {
      add_products(second, network.output + row * ROW + 1 + done, energies[row], energies[row + 1]);
    }
  }
}

// A row with a probability proportional to 2^(-energy). The energies become running sums of weights.
template <int ROWS>
INLINE void draw_rows(Lanes (&energies)[ROWS], const u32 (&random)[LANES], u32 (&drawn)[LANES]) {
  constexpr int SHIFT = UNIT_BITS + WEIGHT_BITS - ENERGY_BITS;
  i32 lowest[LANES], total[LANES];
  EACH_LANE lowest[lane] = as<i32>(energies[0])[lane], total[lane] = drawn[lane] = 0;
  UNROLL_ON_GPU for (int row = 1; row < ROWS; row++) {
    EACH_LANE lowest[lane] = smaller(lowest[lane], as<i32>(energies[row])[lane]);
  }
  UNROLL_ON_GPU for (int row = 0; row < ROWS; row++) {
    i32* const energy = as<i32>(energies[row]);
    EACH_LANE {
      total[lane] += boltzmann_weight((u32(energy[lane]) - lowest[lane]) >> SHIFT) >> 6;
      energy[lane] = total[lane];
    }
  }
  EACH_LANE total[lane] = multiply_high(random[lane], total[lane]);
  UNROLL_ON_GPU for (int row = 0; row < ROWS; row++) {
    EACH_LANE drawn[lane] += total[lane] >= as<i32>(energies[row])[lane];
  }
}

// A proposal has the block in its low byte, and random bits for its acceptance above that.
template <int N>
INLINE void draft_blocks(const u8* blocks, i64 height, i64 width, const u32* free, int live,
                         const Network network, u32* proposals, u64 seed, u32 scale, u32 sweep) {
  u32 ys[LANES], xs[LANES], random[2][LANES], drawn[LANES];
  EACH_LANE {
    const int item = smaller(lane, live - 1);
    ys[lane] = free[2 * item], xs[lane] = free[2 * item + 1];
  }
  EACH_LANE {
    const Words words = philox_words({xs[lane], ys[lane], sweep, scale}, seed);
    random[0][lane] = words.a, random[1][lane] = words.b;
  }

  Lanes units[PAIRS], energies[N * N * N * N + N % 2];
  first_layer(blocks, height, width, ys, xs, network.sums, units);
  later_layers(units, network, energies);
  draw_rows(energies, random[0], drawn);

  EACH_LANE drawn[lane] = block_of<N>(drawn[lane]) | random[1][lane] << 8;
  EACH_LANE if (lane < live) proposals[lane] = drawn[lane];
}
