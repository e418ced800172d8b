// Multiplies small matrices of floats, a few rows and vectors at a time, so that the sums stay in registers.
#pragma once
#include "common/platform.h"

// Floats is one vector register of WIDTH floats, and Integers the same register as whole numbers.
constexpr int WIDTH = sizeof(Vector) < 16 ? 4 : sizeof(Vector) / 4;
using Floats = f32 __attribute__((vector_size(4 * WIDTH), aligned(4), may_alias));
using Integers = i32 __attribute__((vector_size(4 * WIDTH)));

INLINE f32 total_of(Floats parts) {
  UNROLL for (int half = WIDTH / 2; half; half /= 2) {
    UNROLL for (int k = 0; k < half; k++) parts[k] += parts[k + half];
  }
  return parts[0];
}

// Views a matrix whose entries are `row_step` and `column_step` floats apart.
struct Matrix {
  f32* entries;
  i64 row_step, column_step = 1;

  INLINE f32& operator()(i64 row, i64 column) const { return entries[row * row_step + column * column_step]; }
  INLINE Floats* vectors(i64 row) const { return (Floats*)(entries + row * row_step); }
  INLINE Matrix from_row(i64 row) const { return {entries + row * row_step, row_step, column_step}; }
  INLINE Matrix transposed() const { return {entries, column_step, row_step}; }
};

template <int ROWS, int VECTORS>
INLINE void multiply_rows(Matrix a, Matrix b, Matrix result, i64 depth, i64 columns, bool adds) {
  for (i64 first = 0; first < columns / WIDTH; first += VECTORS) {
    Floats sums[ROWS][VECTORS] = {};
    if (adds) UNROLL for (int row = 0; row < ROWS; row++) {
      UNROLL for (int v = 0; v < VECTORS; v++) sums[row][v] = result.vectors(row)[first + v];
    }
    for (i64 k = 0; k < depth; k++) UNROLL for (int v = 0; v < VECTORS; v++) {
      const Floats factor = in_register(b.vectors(k)[first + v]);
      UNROLL for (int row = 0; row < ROWS; row++) sums[row][v] += a(row, k) * factor;
    }
    UNROLL for (int row = 0; row < ROWS; row++) {
      UNROLL for (int v = 0; v < VECTORS; v++) result.vectors(row)[first + v] = sums[row][v];
    }
  }
}

// Writes a b to `result`, or `adds` it. Only `a` may have gaps in its rows, and 64 divides `columns`.
static void multiply(Matrix a, Matrix b, Matrix result, i64 rows, i64 depth, i64 columns, bool adds) {
  i64 row = 0;
  for (; row + 3 <= rows; row += 3) {
    multiply_rows<3, 4>(a.from_row(row), b, result.from_row(row), depth, columns, adds);
  }
  for (; row < rows; row++) {
    multiply_rows<1, 8>(a.from_row(row), b, result.from_row(row), depth, columns, adds);
  }
}

template <int ROWS>
INLINE void add_dots_of_rows(Matrix a, Matrix b, Matrix result, i64 columns, i64 depth) {
  for (i64 first = 0; first < columns; first += 4) {
    Floats sums[ROWS][4] = {};
    for (i64 k = 0; k < depth / WIDTH; k++) UNROLL for (int column = 0; column < 4; column++) {
      const Floats factor = in_register(b.vectors(first + column)[k]);
      UNROLL for (int row = 0; row < ROWS; row++) sums[row][column] += a.vectors(row)[k] * factor;
    }
    UNROLL for (int row = 0; row < ROWS; row++) {
      UNROLL for (int k = 0; k < 4; k++) result(row, first + k) += total_of(sums[row][k]);
    }
  }
}

// Adds a times the transpose of b to `result`. Their rows are contiguous, and 4 divides `columns`.
static void add_dots(Matrix a, Matrix b, Matrix result, i64 rows, i64 columns, i64 depth) {
  i64 row = 0;
  for (; row + 3 <= rows; row += 3) {
    add_dots_of_rows<3>(a.from_row(row), b, result.from_row(row), columns, depth);
  }
  for (; row < rows; row++) add_dots_of_rows<1>(a.from_row(row), b, result.from_row(row), columns, depth);
}

// Writes the transpose of `from` to `to`. Their rows are contiguous, and 8 divides their sides.
static void copy_transposed(Matrix from, Matrix to, i64 rows, i64 columns) {
  constexpr int SIDE = sizeof(Vector) / sizeof(f32);
  for (i64 row = 0; row < rows; row += SIDE) for (i64 column = 0; column < columns; column += SIDE) {
    Vector square[SIDE];
    UNROLL for (int k = 0; k < SIDE; k++) __builtin_memcpy(square + k, &from(row + k, column), 4 * SIDE);
    transpose(square);
    UNROLL for (int k = 0; k < SIDE; k++) __builtin_memcpy(&to(column + k, row), square + k, 4 * SIDE);
  }
}
