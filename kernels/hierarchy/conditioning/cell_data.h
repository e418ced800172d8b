// Finds the cells of a block in an array of conditioning data.
#pragma once
#include "hierarchy/biases.h"

// Returns where a cell lies in the first channel, or a negative number if it lies outside the data.
// CellData is generated from hierarchy/kernels/data_biases.py.
INLINE i64 index_of(const PackedGrid& grid, const CellData& data, Triple block, int child) {
  const i64 *const along_y = data.offsets + 2 * grid.size.z, *const along_x = along_y + 2 * grid.size.y;
  return data.offsets[2 * block.z + child / 4] + along_y[2 * block.y + child / 2 % 2] +
         along_x[2 * block.x + child % 2];
}

INLINE i64 value_at(const CellData& data, i64 channel, i64 index) {
  index += channel * data.channel_length;
  if (data.value_bytes == 1) return data.values[index];
  if (data.value_bytes == 2) return as<u16>(data.values)[index];
  return data.value_bytes == 4 ? as<u32>(data.values)[index] : as<i64>(data.values)[index];
}
