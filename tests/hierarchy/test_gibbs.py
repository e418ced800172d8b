from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

from porosynth.backends.boltzmann import BARRED, boltzmann_weight, draw_state
from porosynth.backends.numpy import NumpyBackend
from porosynth.hierarchy.kernels.gibbs import gibbs
from tests.hierarchy import plain

HALVING = 2048


def run(backend, cells, colours, energies, states, sweeps, counted=None, seed=5, relaxed=False):
    """The cells after the sweeps, and the change in the counts."""
    blocks = backend.upload(plain.to_blocks(cells))
    counts = backend.zeros((3, len(energies)), np.uint64)
    energies = backend.upload(energies.astype(np.int32))
    (height, width), (rows, columns) = blocks.shape, counted or blocks.shape
    for sweep, free in product(range(sweeps), [backend.upload(free.astype(np.uint32)) for free in colours]):
        backend.launch(
            gibbs.variant(states=states),
            len(free),
            free=free,
            blocks=blocks,
            height=height,
            width=width,
            rows=rows,
            columns=columns,
            energies=energies,
            counts=counts,
            shards=3,
            relaxed=relaxed,
            seed=seed,
            scale=1,
            sweep=sweep,
        )
    return plain.to_cells(backend.download(blocks)), backend.download(counts).sum(axis=0).astype(np.int64)


def allowed_children(states, relaxed):
    every = product(range(states), repeat=4)
    return np.array([four for four in every if relaxed or set(four) not in ({0}, {1})]).reshape(-1, 2, 2)


@pytest.mark.parametrize(
    ("states", "free", "relaxed"),
    [(3, [(1, 1)], False), (3, [(1, 1)], True), (2, [(0, 1), (1, 1)], False), (2, [(1, 1), (2, 2)], False)],
)
def test_frequencies_match_exact_enumeration(backend, states, free, relaxed):
    rng = np.random.default_rng(states)
    energies = rng.normal(0, 0.2 * HALVING, 4 * states**9 + states).astype(int)
    tile, options = rng.integers(0, states, (8, 8)), allowed_children(states, relaxed)

    outcomes = np.repeat(tile[..., None], len(options) ** len(free), axis=2)
    for k, choice in enumerate(product(options, repeat=len(free))):
        for (y, x), children in zip(free, choice, strict=True):
            outcomes[2 * y : 2 * y + 2, 2 * x : 2 * x + 2, k] = children
    energy = (energies[plain.bins(outcomes, states)] + energies[-states:][outcomes]).sum(axis=(0, 1))
    probability = 2.0 ** ((energy.min() - energy) / HALVING)

    # Copies of the tile lie too far apart to interact, so each is one draw.
    corners = 4 * np.argwhere(np.ones((120, 120)))
    start = np.tile(outcomes[..., 0], (120, 120))
    cells, _ = run(
        backend, start, [corners + block for block in free], energies, states, sweeps=20, relaxed=relaxed
    )
    drawn = cells.reshape(120, 8, 120, 8).swapaxes(1, 2).reshape(-1, 64)
    index = {outcome.tobytes(): k for k, outcome in enumerate(outcomes.reshape(64, -1).T.astype(np.uint8))}
    seen = np.bincount([index[row.tobytes()] for row in drawn.astype(np.uint8)], minlength=len(index))
    assert chisquare(seen, probability / probability.sum() * len(drawn)).pvalue > 1e-3
    assert chisquare(seen).pvalue < 1e-50


@given(
    states=st.sampled_from([2, 3]),
    half_shape=st.tuples(st.integers(1, 9), st.integers(1, 9)),
    spread=st.sampled_from([0, HALVING, 16 * HALVING]),
    seed=st.integers(0, 2**64 - 1),
)
def test_counts_follow_the_grid_and_bytes_follow_the_reference(backend, states, half_shape, spread, seed):
    rng = np.random.default_rng(seed)
    cells = rng.integers(0, states, 4 * np.array(half_shape))
    counted = tuple(int(rng.integers(1, 2 * side + 1)) for side in half_shape)
    energies = rng.integers(-spread, spread + 1, 4 * states**9 + states)
    free = np.argwhere(plain.parents(cells) == 2)
    colours = [free[(free % 2 == parity).all(axis=1)] for parity in np.ndindex(2, 2)]

    after, change = run(backend, cells, colours, energies, states, 2, counted, seed)
    np.testing.assert_array_equal(plain.parents(after), plain.parents(cells))
    recounted = plain.tallies(after, states, counted) - plain.tallies(cells, states, counted)
    np.testing.assert_array_equal(change, recounted)
    np.testing.assert_array_equal(
        after, run(NumpyBackend(), cells, colours, energies, states, 2, counted, seed)[0]
    )


def test_weights_are_powers_of_two():
    energy = np.arange(12 * HALVING)
    np.testing.assert_allclose(boltzmann_weight(energy), 2.0 ** (30 - energy / HALVING), rtol=2e-4)


@pytest.mark.parametrize("random", [0, 2**32 - 1])
def test_no_random_number_draws_a_barred_state(random):
    assert draw_state(np.array([[BARRED, 0], [0, BARRED]]), np.array([random] * 2)).tolist() == [1, 0]
