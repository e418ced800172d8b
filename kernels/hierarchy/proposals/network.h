// Computes the first layer of a proposal network, which reads the blocks around a free one.
//
// hierarchy/model/network.py makes the tables, and bounds them so that no sum overflows.
#pragma once
#include "hierarchy/blocks.h"

// Each of the two hidden layers has 64 units, packed in pairs of 16 bits, which fill this many vectors.
constexpr int PAIRS = 32, PARTS = PAIRS * sizeof(u32) / sizeof(Unsigneds);
constexpr int UNIT_BITS = 8, WEIGHT_BITS = 10;
constexpr i32 HIGHEST_UNIT = 4095;

// This is the squared distance to the furthest neighbour, and the number of neighbours.
constexpr int REACH = AXES == 2 ? 8 : 4, NEIGHBOURS = AXES == 2 ? 24 : 32;

// A neighbour is read a byte at a time. This value, one past a byte's, marks one that is not yet drawn.
constexpr int UNDRAWN = 256;

template <class T>
INLINE T between(i32 lowest, T value, i32 highest) {
  return smaller<T>(value > T{} + lowest ? value : T{} + lowest, T{} + highest);
}

template <class T>
INLINE T rectified(T sum) {
  return between(0, sum, HIGHEST_UNIT);
}

// Each half of a packed sum is 2^15 too high, so that neither borrows from the other.
INLINE Vector rectified_pairs(Unsigneds sums) { return clamp_pairs(sums, HIGHEST_UNIT); }

// Returns the place after a step along a periodic axis. The step must not exceed the size.
INLINE i64 wrapped(i64 place, int step, i64 size) {
  place += step;
  return step < 0 && place < 0 ? place + size : step > 0 && place >= size ? place - size : place;
}

INLINE bool is_neighbour(int z, int y, int x) { return z * z + y * y + x * x <= REACH && (z | y | x); }

// Calls body(number, z, y, x) with the steps to each neighbour, in reading order.
template <class Body>
INLINE void for_each_neighbour(const Body& body) {
  constexpr int DEEPEST = AXES == 3 ? 2 : 0;
  int number = 0;
  UNROLL_ON_CPU for (int z = -DEEPEST; z <= DEEPEST; z++) UNROLL_ON_CPU for (int y = -2; y <= 2; y++) {
    UNROLL_ON_CPU for (int x = -2; x <= 2; x++) {
      if (is_neighbour(z, y, x)) body(number++, z, y, x);
    }
  }
}

INLINE Block neighbour_of(const PackedGrid& grid, Triple place, int z, int y, int x) {
  const Block* const row = row_of(grid, wrapped(place.z, z, grid.size.z), wrapped(place.y, y, grid.size.y));
  return row[wrapped(place.x, x, grid.size.x)];
}

// A block needs a table for each of its bytes. Eight cells of two states have a bit each, and so share one.
constexpr int TABLES = AXES == 3 && STATES == 2 ? 1 : sizeof(Block);

INLINE u16 table_row(Block block, int table, u16 is_undrawn) {
  const u16 row = u8(TABLES < sizeof(Block) ? block | block >> 7 : block >> 8 * table);
  return smaller<u16>(row + is_undrawn * UNDRAWN, UNDRAWN);
}

// Adds the row that starts so many 64-bit words into a table. A CPU's addresses multiply by 8 at no cost.
constexpr int ROW_WORDS = PAIRS / 2;

INLINE void add_row(const NetworkTables& network, int neighbour, int table, i64 words,
                    Unsigneds (&sums)[PARTS]) {
  const u64* const rows = as<u64>(network.sums) + (neighbour * TABLES + table) * (UNDRAWN + 1) * ROW_WORDS;
  const auto* const parts = (const Unsigneds*)in_fours(rows + words);
  UNROLL for (int k = 0; k < PARTS; k++) sums[k] = in_register(sums[k] + parts[k]);
}

INLINE void store_units(const Unsigneds (&sums)[PARTS], u32 (&units)[PAIRS]) {
  UNROLL for (int k = 0; k < PARTS; k++) ((Unsigneds*)units)[k] = Unsigneds(rectified_pairs(sums[k]));
}

// A CPU works on a block's neighbours as one vector. A copy may run this many blocks past the last of them.
constexpr int SLOTS = 32, OVERRUN = 8;

// Copies a block's neighbours. Away from the grid's edges, one copy takes all that lie side by side.
INLINE void copy_neighbours(const PackedGrid& grid, Triple place, Block (&blocks)[SLOTS + OVERRUN]) {
  // With a row to spare, no copy runs past the end of the grid.
  if (is_inside(grid, place, 2) && place.y + 3 < grid.size.y) {
    const Block* const own = row_of(grid, place.z, place.y) + place.x;
    for_each_neighbour([&](int number, int z, int y, int x) INLINE_LAMBDA {
      if (x > -2 && is_neighbour(z, y, x - 1)) return;
      const int length = is_neighbour(z, y, -2) ? OVERRUN : is_neighbour(z, y, -1) ? 4 : 1;
      copy_bytes(blocks + number, own + (z * grid.size.y + y) * grid.size.x + x, length * sizeof(Block));
    });
  } else {
    for_each_neighbour([&](int number, int z, int y, int x) INLINE_LAMBDA {
      blocks[number] = neighbour_of(grid, place, z, y, x);
    });
  }
}

// The inputs are categories, so the layer is a sum of table rows. A CPU takes each stage for all the lanes
// before the next, so that their waits for the grid overlap. `free` has `listed` blocks still to come.
INLINE void first_layer(const PackedGrid& grid, const u32* free, i64 listed, const NetworkTables& network,
                        u32 (&units)[LANES][PAIRS]) {
  if constexpr (LANES == 1) {
    Unsigneds sums[PARTS] = {};
    for_each_neighbour([&](int number, int z, int y, int x) INLINE_LAMBDA {
      const Block block = neighbour_of(grid, place_at(free, 0), z, y, x);
      const bool is_undrawn = (network.undrawn >> number & 1) && is_free(block);
      UNROLL for (int table = 0; table < TABLES; table++) {
        add_row(network, number, table, table_row(block, table, is_undrawn) * ROW_WORDS, sums);
      }
    });
    store_units(sums, units[0]);
  } else {
    const int live = live_lanes(listed, 0);
    Block blocks[LANES][SLOTS + OVERRUN] = {}, is_later[SLOTS];
    u16 starts[LANES][TABLES][SLOTS];
    EACH_LANE copy_neighbours(grid, place_at(free, smaller(lane, live - 1)), blocks[lane]);
    for (int n = 0; n < SLOTS; n++) is_later[n] = u32(network.undrawn) >> n & 1;
    EACH_LANE NO_UNROLL for (int n = 0; n < SLOTS; n++) {
      const Block block = blocks[lane][n], is_undrawn = is_later[n] & Block(is_free(block));
      UNROLL for (int table = 0; table < TABLES; table++) {
        starts[lane][table][n] = table_row(block, table, is_undrawn) * ROW_WORDS;
      }
    }
    EACH_LANE {
      if (LANES + lane < listed) prefetch_around(grid, place_at(free, LANES + lane), 2);
      Unsigneds sums[PARTS] = {};
      UNROLL for (int n = 0; n < NEIGHBOURS; n++) UNROLL for (int table = 0; table < TABLES; table++) {
        add_row(network, n, table, starts[lane][table][n], sums);
      }
      store_units(sums, units[lane]);
    }
  }
}
