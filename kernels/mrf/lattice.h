// Defines how a random field's grid lies in memory, and how threads walk over the sites of one colour.
//
// A row is dealt out into `period` planes, cell x going to plane x mod period. The sites of a colour
// are then side by side, and so are their neighbours at any one lag. A margin surrounds the grid: it
// repeats the far side of a periodic grid and is empty around a free one, so no read needs a test.
#pragma once
#include "common/philox.h"

// Axes are z, y, x. The fields are those of porosynth/mrf/kernels/lattice.py, in order.
struct Layout {
  i64 size[3], repeated[3], stride[2], origin, period, plane, lead;
};

struct Colour {
  i64 start[3], step[2], count[3], first_item;
};

// Returns where cell x lies in its row. `lead` is a multiple of the period that makes room for the margin.
INLINE i64 column_of(const Layout& layout, i64 x) {
  return (x + layout.lead) % layout.period * layout.plane + (x + layout.lead) / layout.period;
}

INLINE i64 row_of(const Layout& layout, i64 z, i64 y) {
  return layout.origin + z * layout.stride[0] + y * layout.stride[1];
}

// Holds `count` sites of one row from (z, y, x) on, which are cells[at] and those after it.
// `first` is their place in the arrays of their batch.
struct Stretch {
  i64 z, y, x, at;
  int first, count;
};

// A colour's rows are cut into segments, and an item is one place in each of several segments.
// So a warp of the GPU, like the lanes of the CPU, always works on one segment.
constexpr int SEGMENT = 32;
static_assert(LANES == SEGMENT || LANES == 1);

// A batch is the sites that are drawn together: WIDTH from each of up to SEGMENTS segments, of one row or
// of several. Segment k starts at cells[at[k]]. Its neighbours are read in groups of GROUP segments, which
// share the cost of the loop over them, so the last segment is repeated to fill its group.
template <int SEGMENTS, int WIDTH = LANES>
struct Batch {
  static constexpr int SITES = SEGMENTS * WIDTH, GROUP = SEGMENTS < 4 ? SEGMENTS : 4;
  Stretch stretches[SEGMENTS];
  int stretch_count, segments;
  i64 residue, at[SEGMENTS];

  template <class Visit>
  INLINE void for_each_stretch(const Visit& visit) const {
    for (int k = 0; k < (SEGMENTS > 1 ? stretch_count : 1); k++) visit(stretches[k]);
  }

  // Calls visit(k) with the first segment of each group.
  template <class Visit>
  INLINE void for_each_group(const Visit& visit) const {
    for (int k = 0; k < (SEGMENTS > GROUP ? segments : 1); k += GROUP) visit(k);
  }

  // Calls visit(place) for each site, and not for the spare lanes after the end of a row.
  template <class Visit>
  INLINE void for_each_site(const Visit& visit) const {
    if constexpr (SITES == 1) {
      visit(0);
    } else {
      for_each_stretch([&](const Stretch& sites) INLINE_LAMBDA {
        for (i64 site = sites.first, end = site + sites.count; site < end; site++) {
          STAY_SCALAR;
          visit(site);
        }
      });
    }
  }
};

// A CPU takes all the segments of an item as one batch. A GPU's registers hold one at a time.
template <int SEGMENTS_PER_ITEM>
using BatchOf = Batch<LANES == 1 ? 1 : SEGMENTS_PER_ITEM>;

// Calls visit(batch, slot) for the sites of `item` and the LANES - 1 items after it. `slot` counts the item's
// segments before the batch.
template <int SEGMENTS_PER_ITEM, class Visit>
INLINE void for_each_batch(const Layout& layout, const Colour& colour, i64 item, const Visit& visit) {
  constexpr int SEGMENTS = BatchOf<SEGMENTS_PER_ITEM>::SITES / LANES;
  const i64 per_row = (colour.count[2] + SEGMENT - 1) / SEGMENT, first = item / SEGMENT * SEGMENTS_PER_ITEM;
  const i64 column = column_of(layout, colour.start[2]);
  i64 segment = first % per_row, row = first / per_row % colour.count[1];
  i64 slab = first / per_row / colour.count[1];
  BatchOf<SEGMENTS_PER_ITEM> batch;
  batch.residue = colour.start[2] % layout.period;
  NO_UNROLL for (int slot = 0; slot < SEGMENTS_PER_ITEM && slab < colour.count[0]; slot += SEGMENTS) {
    int stretches = 0, filled = 0;
    do {
      const i64 z = colour.start[0] + slab * colour.step[0], y = colour.start[1] + row * colour.step[1];
      const i64 site = segment * SEGMENT + item % SEGMENT, at = row_of(layout, z, y) + column + site;
      const int taken = SEGMENTS > 1 ? int(smaller<i64>(SEGMENTS - filled, per_row - segment)) : 1;
      const int count = int(smaller<i64>(taken * LANES, colour.count[2] - site));
      batch.stretches[stretches++] = {z, y, colour.start[2] + site * layout.period, at, filled * LANES, count};
      for (int k = 0; k < taken; k++) {
        STAY_SCALAR;
        batch.at[filled++] = at + k * SEGMENT;
      }
      if ((segment += taken) < per_row) continue;
      segment = 0;
      if (++row == colour.count[1]) row = 0, slab++;
    } while (filled < SEGMENTS && slab < colour.count[0]);
    batch.stretch_count = stretches, batch.segments = filled;
    for (; filled % batch.GROUP; filled++) batch.at[filled] = batch.at[filled - 1];
    if (batch.stretches[0].count > 0) visit(batch, slot);
  }
}

// Returns how far along an axis the margin repeats this coordinate, or 0 if it does not.
INLINE i64 repeat_of(const Layout& layout, int axis, i64 coordinate) {
  if (coordinate < layout.repeated[axis]) return layout.size[axis];
  return coordinate < layout.size[axis] - layout.repeated[axis] ? 0 : -layout.size[axis];
}

template <int SITES, class Cell>
INLINE void store_in_row(Cell* cells, const Layout& layout, const Stretch& sites, const Cell (&state)[SITES]) {
  const int count = SITES > 1 ? sites.count : 1;
  const Cell* const from = SITES > 1 ? state + sites.first : state;
  Cell* const to = cells + sites.at;
  if (SITES > 1 && sizeof(Cell) == 1 && count >= LANES) {
    // The last vector may overlap the one before it, since the cells after the stretch are not ours.
    for (int site = 0; site < count - LANES; site += LANES) *(Bytes*)(to + site) = *(const Bytes*)(from + site);
    *(Bytes*)(to + count - LANES) = *(const Bytes*)(from + count - LANES);
  } else {
    for (int site = 0; site < count; site++) {
      STAY_SCALAR;
      to[site] = from[site];
    }
  }
  // Only the sites at either end can have a copy.
  Cell* const row = cells + row_of(layout, sites.z, sites.y);
  const auto copies = [&](int site) INLINE_LAMBDA {
    const i64 x = sites.x + site * layout.period, repeat = repeat_of(layout, 2, x);
    if (repeat) row[column_of(layout, x + repeat)] = from[SITES > 1 ? site : 0];
    return repeat != 0;
  };
  int site = 0;
  while (site < count && copies(site)) site++;
  for (int other = count - 1; other > site && copies(other);) other--;
}

// Writes the sites, and their copies in the margin.
template <int SEGMENTS, int WIDTH, class Cell>
INLINE void store(Cell* cells, const Layout& layout, const Batch<SEGMENTS, WIDTH>& batch,
                  const Cell (&state)[SEGMENTS * WIDTH]) {
  batch.for_each_stretch([&](const Stretch& sites) INLINE_LAMBDA {
    const i64 slab = repeat_of(layout, 0, sites.z) * layout.stride[0];
    const i64 row = repeat_of(layout, 1, sites.y) * layout.stride[1];
    NO_UNROLL for (int copy = 0; copy < (slab ? 4 : row ? 2 : 1); copy += row ? 1 : 2) {
      store_in_row(cells + (copy & 1) * row + (copy >> 1) * slab, layout, sites, state);
    }
  });
}

// Does what `store` does, but sites that are marked in `fixed` keep their facies.
template <int SEGMENTS, class Cell>
INLINE void store_unless_fixed(Cell* cells, const u8* fixed, const Layout& layout, const Batch<SEGMENTS>& batch,
                               Cell (&state)[SEGMENTS * LANES]) {
  NO_UNROLL for (int k = 0; fixed && k < (SEGMENTS > 1 ? batch.segments : 1); k++) {
    EACH_LANE {
      const Cell kept = cells[batch.at[k] + lane], drawn = state[k * LANES + lane];
      state[k * LANES + lane] = fixed[batch.at[k] + lane] ? kept : drawn;
    }
  }
  store(cells, layout, batch, state);
}

// A Stream selects one sweep's random numbers.
struct Stream {
  u64 seed;
  u32 realization, sweep;
};

INLINE Words counter_of(const Stream& stream, i64 item, u32 draw) {
  return {u32(item), u32(item >> 32) | draw << 16, stream.sweep, stream.realization};
}

// Returns the `draw`th four words of an item.
INLINE Words words_of(const Stream& stream, i64 item, u32 draw) {
  return philox_words(counter_of(stream, item, draw), stream.seed);
}

// Makes the words of each lane's item. The first item is a multiple of LANES, so all have one high half.
INLINE void words_of_lanes(const Stream& stream, i64 item, u32 draw, u32 (&words)[4][LANES]) {
  philox_lanes(counter_of(stream, item, draw), stream.seed, words);
}

// Returns word k of a lane, without the variable index that would move a GPU's registers to memory.
INLINE u32 word_of_lane(const u32 (&words)[4][LANES], int k, int lane) {
  if constexpr (LANES > 1) {
    return words[k][lane];
  } else {
    const u64 low = u64(words[1][0]) << 32 | words[0][0], high = u64(words[3][0]) << 32 | words[2][0];
    return u32((k & 2 ? high : low) >> (k & 1) * 32);
  }
}
