// The hot kernel: Gibbs updates of the four cells of free blocks, all of one colour.
#pragma once
#include "boltzmann.h"
#include "patches.h"
#include "philox.h"

// Draws one cell of each block anew. A state's energy is its own, plus those of the patterns that it
// would give the nine windows that hold the cell.
template <int N, int CHILD>
INLINE void update_cell(const i32* energies, i32 bar, const u32 (&random)[LANES], u16 (&cells)[4][LANES],
                        Patterns& patterns) {
  constexpr int top = CHILD / 2, left = CHILD % 2;

  UNROLL for (int k = 0; k < 9; k++) {
    const int place = Bins<N>::place(2 - k / 3, 2 - k % 3);
    EACH_LANE patterns[top + k / 3][left + k % 3][lane] -= cells[CHILD][lane] * place;
  }

  i32 sums[N][LANES];
  EACH_LANE {
    STAY_SCALAR;
    i32 sum[N] = {};
    UNROLL for (int k = 0; k < 9; k++) {
      const int y = top + k / 3, x = left + k % 3, place = Bins<N>::place(2 - k / 3, 2 - k % 3);
      const i32* const energy = energies + patterns[y][x][lane];
      UNROLL for (int state = 0; state < N; state++) {
        sum[state] += energy[Bins<N>::alignment(y, x) + state * place];
      }
    }
    UNROLL for (int state = 0; state < N; state++) sums[state][lane] = sum[state];
  }

  EACH_LANE {
    const u32 a = cells[CHILD ^ 1][lane], b = cells[CHILD ^ 2][lane], c = cells[CHILD ^ 3][lane];
    i32 energy[N];
    UNROLL for (u32 state = 0; state < N; state++) {
      // A grey parent's children may not all be one phase (Campaigne 2012, Eq. 3.6).
      const bool barred = state != GREY && ((a ^ state) | (b ^ state) | (c ^ state)) == 0;
      energy[state] = sums[state][lane] + energies[Bins<N>::FIRST_STATE + state] + (barred ? bar : 0);
    }
    cells[CHILD][lane] = draw_state(energy, random[lane]);
  }

  UNROLL for (int k = 0; k < 9; k++) {
    const int place = Bins<N>::place(2 - k / 3, 2 - k % 3);
    EACH_LANE patterns[top + k / 3][left + k % 3][lane] += cells[CHILD][lane] * place;
  }
}

// Updates the `live` blocks, at most LANES, whose (y, x) stand at `free`. If `relaxed`, a block may
// become all one phase.
template <int N>
INLINE void update_blocks(const Grid grid, const u32* free, int live, const i32* energies, u64* counts,
                          u32 relaxed, u64 seed, u32 scale, u32 sweep) {
  u32 ys[LANES], xs[LANES];
  u16 around[3][3][LANES];
  load_patches(grid, free, live, ys, xs, around);

  u32 random[4][LANES];
  EACH_LANE {
    const Words words = philox_words({xs[lane], ys[lane], sweep, scale}, seed);
    random[0][lane] = words.a;
    random[1][lane] = words.b;
    random[2][lane] = words.c;
    random[3][lane] = words.d;
  }

  Patterns old_patterns, patterns;
  find_patterns<N>(around, old_patterns);
  UNROLL for (int k = 0; k < 16; k++) {
    EACH_LANE patterns[k / 4][k % 4][lane] = old_patterns[k / 4][k % 4][lane];
  }
  u16 cells[4][LANES];
  UNROLL for (int child = 0; child < 4; child++) {
    EACH_LANE cells[child][lane] = cell_of(around[1][1][lane], child);
  }

  const i32 bar = relaxed ? 0 : BARRED;
  update_cell<N, 0>(energies, bar, random[0], cells, patterns);
  update_cell<N, 1>(energies, bar, random[1], cells, patterns);
  update_cell<N, 2>(energies, bar, random[2], cells, patterns);
  update_cell<N, 3>(energies, bar, random[3], cells, patterns);

  u16 blocks[LANES];
  EACH_LANE blocks[lane] = cells[0][lane] | cells[1][lane] << 2 | cells[2][lane] << 4 | cells[3][lane] << 6;

  UNROLL for (u32 state = 0; state < N; state++) {
    i32 gained = 0;
    EACH_LANE {
      i32 change = 0;
      UNROLL for (int child = 0; child < 4; child++) {
        change += (cells[child][lane] == state) - (cell_of(around[1][1][lane], child) == state);
      }
      const bool counted = (lane < live) & (ys[lane] < u32(grid.rows)) & (xs[lane] < u32(grid.columns));
      gained += counted ? change : 0;
    }
    tally(counts + Bins<N>::FIRST_STATE + state, gained);
  }

  // Whether a block changed is a coin toss, which a branch predictor loses. So list those that did.
  u8 changed[LANES];
  int changes = 0;
  EACH_LANE {
    changed[changes] = lane;
    changes += (lane < live) & (blocks[lane] != around[1][1][lane]);
  }
  for (int change = 0; change < changes; change++) {
    const int lane = LANES > 1 ? changed[change] : 0;  // A constant index keeps a GPU's arrays in registers.
    grid.blocks[ys[lane] * grid.width + xs[lane]] = blocks[lane];
    recount<N>(grid, ys[lane], xs[lane], old_patterns, patterns, lane, counts);
  }
}
