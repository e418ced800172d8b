// The Gibbs update of one colour of a Markov mesh, by its exact conditional (the mesh note, Eq. A.19).
//
// A cell's class enters its own regression and those of the `reach` later cells that see it. Every cell
// keeps its regression's sums, one energy for each class, so an update costs `reach` steps and not their
// square. No regression holds two sites of one colour, so no two threads touch the same sums.
#pragma once
#include "boltzmann.h"
#include "lattice.h"

// An energy of 1 << MESH_BITS halves a probability.
constexpr int MESH_BITS = 16;

// The grid is in plain rows, within a margin of this value.
constexpr u8 OUTSIDE = 255;

struct Mesh {
  const i64* offsets;  // To the later cells.
  i64 reach;
  const i32* table;  // By lag, the earlier cell's class, and the later one's.
  i64 classes;
  const i32* softplus;
};

struct MeshColour {
  i64 first, step[3], height, width;
};

// The energy whose weight is the sum of the weights of these two, interpolated in a table.
INLINE i64 either(i64 a, i64 b, const i32* softplus) {
  constexpr int STEP_BITS = 10;
  const i32 gap = i32(smaller<i64>(a < b ? b - a : a - b, 18 << MESH_BITS));
  const i32* const near = softplus + (gap >> STEP_BITS);
  return smaller(a, b) - near[0] + ((near[0] - near[1]) * (gap & ((1 << STEP_BITS) - 1)) >> STEP_BITS);
}

INLINE i64 energy_with(i64 facies, i64 at, const u8* cells, const i32* sums, const Mesh& mesh) {
  const i64 classes = mesh.classes;
  i64 energy = sums[at * classes + facies];
  for (i64 n = 0; n < mesh.reach; n++) {
    const i64 later = at + mesh.offsets[n];
    if (cells[later] == OUTSIDE) continue;
    const i32 *const sum = sums + later * classes, *const matrix = mesh.table + n * classes * classes;
    const i32 *const now = matrix + cells[at] * classes, *const then = matrix + facies * classes;
    i64 normaliser = sum[0] - now[0] + then[0];
    for (i64 s = 1; s < classes; s++) {
      normaliser = either(normaliser, sum[s] - now[s] + then[s], mesh.softplus);
    }
    energy += sum[cells[later]] - now[cells[later]] + then[cells[later]] - normaliser;
  }
  return energy;
}

INLINE void update_mesh_site(i64 item, u8* cells, const u8* fixed, i32* sums, const MeshColour colour,
                             const Mesh mesh, const Stream stream) {
  const i64 row = item / colour.width, classes = mesh.classes;
  const i64 at = colour.first + row / colour.height * colour.step[0] + row % colour.height * colour.step[1] +
                 item % colour.width * colour.step[2];
  if (fixed[at]) return;

  // Each class takes the choice over with the share that it has of the weight so far.
  i64 chosen = 0, so_far = energy_with(0, at, cells, sums, mesh);
  for (i64 facies = 1; facies < classes; facies++) {
    const i64 energy = energy_with(facies, at, cells, sums, mesh);
    const Words words = words_of(stream, at, u32(facies / 4));
    const u32 random = facies & 2 ? (facies & 1 ? words.d : words.c) : (facies & 1 ? words.b : words.a);
    const i32 both[2] = {0, i32(within<i64>(energy - so_far, 32 << MESH_BITS) >> (MESH_BITS - ENERGY_BITS))};
    if (draw_state(both, random)) chosen = facies;
    so_far = either(so_far, energy, mesh.softplus);
  }
  if (chosen == cells[at]) return;

  for (i64 n = 0; n < mesh.reach; n++) {
    const i64 later = at + mesh.offsets[n];
    if (cells[later] == OUTSIDE) continue;
    const i32* const matrix = mesh.table + n * classes * classes;
    for (i64 s = 0; s < classes; s++) {
      sums[later * classes + s] += matrix[chosen * classes + s] - matrix[cells[at] * classes + s];
    }
  }
  cells[at] = u8(chosen);
}
