// Draws each cell of a path once, given the cells before it (Kjønsberg and Soleng 2006, section 4.1). One
// thread walks the path, since a cell may depend on the one just drawn.
#pragma once
#include "mrf/facies.h"

enum PathKind : u32 { IN_ORDER, LISTED, SHUFFLED };

INLINE Batch<1, 1> site_at(const Layout& layout, i64 cell) {
  const i64 x = cell % layout.size[2], y = cell / layout.size[2] % layout.size[1];
  const i64 z = cell / layout.size[2] / layout.size[1];
  const i64 at = row_of(layout, z, y) + layout.lead + x;  // The period is 1.
  return {{{z, y, x, at, 0, 1}}, 1, 1, 0, {at}};
}

// `seen` holds what a new cell may see, and `empty` elsewhere. `drawn` is the result, with no margin.
INLINE void run(const Arguments& args, i64) {
  using Cell = Unsigned<CELL_BYTES>;
  Cell* const seen = as<Cell>(args.cells);
  const Layout layout = *as<Layout>(args.layout);
  const CellPath& path = args.path;
  const FieldTables& field = args.field;
  const Stream stream = {args.seed, args.realization, 0};
  for (i64 step = args.begin; step < args.end; step++) {
    Words words = words_of(stream, step, 0);
    if (path.kind == SHUFFLED) {  // Fisher and Yates, one step at a time.
      const i64 other = step + i64((u64(words.b) << 32 | words.c) % u64(path.length - step));
      const i64 chosen = path.cells[other];
      path.cells[other] = path.cells[step];
      path.cells[step] = chosen;
    }
    if (const i64 old = step - path.remembered - 1; old >= 0) {
      const Cell state[1] = {Cell(args.empty)};
      store(seen, layout, site_at(layout, path.kind == IN_ORDER ? old : path.cells[old]), state);
    }
    const i64 cell = path.kind == IN_ORDER ? step : path.cells[step];
    const Batch<1, 1> site = site_at(layout, cell);
    Choice<1> choice;
    for (i64 chunk = 0; chunk < field.chunks; chunk++) {
      if (chunk) words = words_of(stream, step, u32(chunk));
      const u32 random[1] = {words.a};
      weigh_chunk<CHUNK>(seen, site, field, chunk, random, choice);
    }
    const Cell state[1] = {Cell(choice.facies[0])};
    store(seen, layout, site, state);
    args.drawn[cell] = u8(state[0]);
    args.counts[state[0]]++;
  }
}
