// A site's energy is a sum of terms. A term turns some neighbours into a code: a row of its table.
#pragma once
#include "mrf/lattice.h"

// An energy of 1 << FIELD_BITS halves a probability. It is this fine because thousands may be summed.
constexpr int FIELD_BITS = 24;

// Neighbour n adds `weight[n]` times its facies to the code or, if it has a `wanted` facies, 1 for any other.
// `run[n]` counts it and those after it whose facies can be summed in a byte before they are weighted.
struct Neighbours {
  const i64 *run, *weight, *wanted, *offset;
};

// The table's first row gives the length of its rows. Offsets depend on the plane that a site lies in, so
// each plane has a row of them.
INLINE Neighbours neighbours_of(const i64* table, i64 residue) {
  const i64 length = table[0];
  return {table + length, table + 2 * length, table + 3 * length, table + (4 + residue) * length};
}

// Codes above `last_code` share its row.
struct Term {
  i64 begin, end, first_row, last_code;
};

// Sums the facies of neighbours `begin` to `end`, for the segments that start at cells[at[k]].
template <int GROUP, class Cell>
INLINE void sum_neighbours(const Cell* cells, const i64* at, const i64* offsets, i64 begin, i64 end,
                           Bytes (&sums)[GROUP]) {
  const Cell* own[GROUP];
  UNROLL for (int k = 0; k < GROUP; k++) own[k] = cells + at[k], sums[k] = Bytes{};
  do {
    UNROLL for (int k = 0; k < GROUP; k++) sums[k] += *(const Bytes*)(own[k] + offsets[begin]);
  } while (++begin < end);
}

// Finds a term's code for each site of the group of segments from `first` on.
template <int SEGMENTS, int WIDTH, class Cell>
INLINE void read_codes(const Cell* cells, const Batch<SEGMENTS, WIDTH>& batch, int first,
                       const Neighbours& neighbours, const Term& term, u16* __restrict__ code) {
  constexpr int GROUP = Batch<SEGMENTS, WIDTH>::GROUP, SITES = GROUP * WIDTH;
  const i64* const at = batch.at + first;
  u16 total[SITES] = {};
  for (i64 n = term.begin, end; n < term.end; n = end) {
    end = smaller(n + neighbours.run[n], term.end);
    Cell sums[SITES] = {};
    if constexpr (sizeof(Cell) == 1 && WIDTH > 1) {
      sum_neighbours(cells, at, neighbours.offset, n, end, *(Bytes(*)[GROUP])sums);
    } else {
      for (i64 m = n; m < end; m++) UNROLL for (int k = 0; k < GROUP; k++) {
        const Cell* const neighbour = cells + at[k] + neighbours.offset[m];
        for (int lane = 0; lane < WIDTH; lane++) sums[k * WIDTH + lane] += neighbour[lane];
      }
    }
    if (neighbours.wanted[n] < 0) {
      const u16 weight = u16(neighbours.weight[n]);
      for (int site = 0; site < SITES; site++) total[site] += u16(weight * sums[site]);
    } else {
      const Cell wanted = Cell(neighbours.wanted[n]);
      for (int site = 0; site < SITES; site++) total[site] += sums[site] != wanted;
    }
  }
  for (int site = 0; site < SITES; site++) code[site] = smaller(total[site], u16(term.last_code));
}
