// Computes the later layers of a network that gives an energy to each whole block, for images of two phases.
//
// `hidden` has a row of a bias and PAIRS of weights for each unit, and `output` for each block that is
// listed. There the block itself ends the row. With biases all are listed, in the order of `block_of`.
#pragma once
#include "hierarchy/biases.h"
#include "hierarchy/proposals/network.h"

constexpr int VECTORS = LANES * sizeof(i32) / sizeof(Vector);
using Lanes = Vector[VECTORS];

constexpr int OUTPUT_ROW = 2 + PAIRS;

// A GPU's rows are in registers, so its loops over them are unrolled.
#define EACH_ROW(first, step) UNROLL_ON_GPU for (int row = first; row < ROWS; row += step) if (row < listed)

// Adds the inputs' products to two units at once, so that each input is loaded once for both.
template <int INPUTS>
INLINE void add_products(const Lanes (&inputs)[INPUTS], int used, const i32* weights, int row_length,
                         Lanes& first, Lanes& second) {
  Lanes a, b;
  UNROLL for (int v = 0; v < VECTORS; v++) a[v] = first[v], b[v] = second[v];
  UNROLL_ON_GPU for (int k = 0; k < used; k++) {
    UNROLL for (int v = 0; v < VECTORS; v++) {
      const Vector input = in_register(inputs[k][v]);
      a[v] += dot_pairs(input, weights[k]);
      b[v] += dot_pairs(input, weights[k + row_length]);
    }
  }
  UNROLL for (int v = 0; v < VECTORS; v++) first[v] = a[v], second[v] = b[v];
}

// A GPU has too few registers for both hidden layers, and passes each pair of units on at once.
template <int ROWS>
INLINE void later_layers(const Lanes (&units)[PAIRS], const NetworkTables& network, Lanes (&energies)[ROWS]) {
  constexpr int AT_ONCE = LANES > 1 ? PAIRS : 1, ROW = 1 + PAIRS;
  const int listed = network.listed;
  const auto start = [&](int row) INLINE_LAMBDA {
    UNROLL for (int v = 0; v < VECTORS; v++) energies[row][v] = Vector{} + network.output[row * OUTPUT_ROW];
  };
  if (LANES == 1) EACH_ROW(0, 1) start(row);
  const int at_once = LANES > 1 ? network.used : 1;
  for (int done = 0; done < int(network.used); done += at_once) {
    Lanes second[AT_ONCE];
    for (int k = 0; k < at_once; k++) {
      const i32* const weights = network.hidden + 2 * (done + k) * ROW;
      Lanes low, high;
      UNROLL for (int v = 0; v < VECTORS; v++) {
        low[v] = Vector{} + weights[0], high[v] = Vector{} + weights[ROW];
      }
      add_products(units, PAIRS, weights + 1, ROW, low, high);
      UNROLL for (int v = 0; v < VECTORS; v++) {
        second[k][v] = rectified(low[v] >> WEIGHT_BITS) | rectified(high[v] >> WEIGHT_BITS) << 16;
      }
    }
    EACH_ROW(0, 2) {
      if (LANES > 1) start(row), start(row + 1);
      const i32* const weights = network.output + row * OUTPUT_ROW + 1 + done;
      add_products(second, at_once, weights, OUTPUT_ROW, energies[row], energies[row + 1]);
    }
  }
}

// A shift by this many bits turns the network's sums into the energies of boltzmann.h.
constexpr int SUM_BITS = UNIT_BITS + WEIGHT_BITS - ENERGY_BITS;

// Makes each row's sum an energy, with its cells' biases. Hard data may call for a block that is not free.
template <int N, int ROWS>
INLINE void bias_rows(Lanes (&energies)[ROWS], Biases biases, int live) {
  i32 own[4][N][LANES] = {};
  UNROLL for (int child = 0; child < 4; child++) add_biases(biases, live, child, own[child]);
  UNROLL_ON_GPU for (int row = 0; row < ROWS; row++) {
    i32* const energy = as<i32>(energies[row]);
    const u32 block = block_of<N>(row);
    EACH_LANE {
      i32 sum = is_free(block) ? energy[lane] >> SUM_BITS : BARRED;
      UNROLL for (int child = 0; child < 4; child++) sum += own[child][cell_of(block, child)][lane];
      energy[lane] = row < N * N * N * N ? sum : 0x7FFFFFFF;
    }
  }
}

// Draws a row with a probability proportional to 2^(-energy >> shift). The energies are overwritten.
template <int ROWS>
INLINE void draw_rows(Lanes (&energies)[ROWS], int listed, int shift, const u32 (&random)[LANES],
                      u32 (&drawn)[LANES]) {
  Lanes lowest, total = {}, beyond = {};
  UNROLL for (int v = 0; v < VECTORS; v++) lowest[v] = energies[0][v];
  EACH_ROW(1, 1) {
    UNROLL for (int v = 0; v < VECTORS; v++) lowest[v] = smaller(lowest[v], energies[row][v]);
  }
  EACH_ROW(0, 1) UNROLL for (int v = 0; v < VECTORS; v++) {
    const Unsigneds excess = (Unsigneds(energies[row][v]) - Unsigneds(lowest[v])) >> shift;
    energies[row][v] = total[v] += Vector(boltzmann_weights<24>(excess));
  }
  EACH_LANE as<i32>(total)[lane] = multiply_high(random[lane], as<i32>(total)[lane]);
  EACH_ROW(0, 1) {
    UNROLL for (int v = 0; v < VECTORS; v++) beyond[v] -= (energies[row][v] > total[v]) ? -1 : 0;
  }
  EACH_LANE drawn[lane] = listed - as<i32>(beyond)[lane];
}

template <int N>
INLINE void draw_whole(const u32 (&first)[LANES][PAIRS], const NetworkTables& network, Biases biases,
                       int live, const u32 (&random)[LANES], u32 (&blocks)[LANES]) {
  Lanes units[PAIRS], energies[N * N * N * N + N % 2];
  constexpr int WIDTH = LANES / VECTORS;
  for (int v = 0; v < VECTORS; v++) UNROLL for (int part = 0; part < PARTS; part++) {
    Vector square[WIDTH];
    UNROLL for (int k = 0; k < WIDTH; k++) square[k] = Vector(((const Unsigneds*)first[v * WIDTH + k])[part]);
    transpose(square);
    UNROLL for (int k = 0; k < WIDTH; k++) units[part * WIDTH + k][v] = square[k];
  }
  later_layers(units, network, energies);
  if (biases.given) bias_rows<N>(energies, biases, live);
  draw_rows(energies, network.listed, biases.given ? 0 : SUM_BITS, random, blocks);
  EACH_LANE blocks[lane] = network.output[(blocks[lane] + 1) * OUTPUT_ROW - 1];
}
