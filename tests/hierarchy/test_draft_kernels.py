import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import softmax
from scipy.stats import chisquare

from porosynth.backends.numpy import NumpyBackend
from porosynth.hierarchy.draft import network as tables
from porosynth.hierarchy.kernels.draft import draft
from porosynth.hierarchy.kernels.moves import accept_draft, dissolve, dissolving_table
from tests.hierarchy import plain
from tests.hierarchy.test_gibbs import HALVING, allowed_children


def random_layers(states, rng, spread=0.15):
    return [rng.normal(0, spread, shape) for shape in tables.layer_shapes(states)]


def plain_chances(layers, window, states, undrawn):
    """The network in floats, on 10 × 10 cells. The free blocks are in the order of their bytes."""
    inputs = []
    for y, x in np.ndindex(5, 5):
        cells = window[2 * y : 2 * y + 2, 2 * x : 2 * x + 2].ravel()
        hidden = undrawn(y, x) and set(cells) not in ({0}, {1})
        shown = [*np.array([-1, 1, 0])[cells], *((cells == 2) if states == 3 else ())]
        inputs += [] if y == x == 2 else [*np.multiply(shown, not hidden), hidden]
    for layer in layers:
        sums = np.append(inputs, 1) @ layer
        inputs = np.maximum(sums, 0)
    return softmax(sums)


def propose(backend, cells, free, network, states, table=-1, seed=1):
    blocks, proposals = backend.upload(plain.to_blocks(cells)), backend.zeros((len(free),), np.uint32)
    backend.launch(
        draft.variant(states=states),
        len(free),
        free=backend.upload(free.astype(np.uint32)),
        blocks=blocks,
        height=blocks.shape[0],
        width=blocks.shape[1],
        sums=backend.upload(tables.first_tables(network, states)[table]),
        hidden=backend.upload(tables.hidden_table(network)),
        output=backend.upload(tables.output_table(network, states)),
        proposals=proposals,
        seed=seed,
        scale=1,
        sweep=2,
    )
    return backend.download(proposals)


def move(backend, kernel, cells, free, energies, states, counted=None, **proposals):
    """The cells afterwards, and the change in the counts."""
    blocks, counts = backend.upload(plain.to_blocks(cells)), backend.zeros((3, len(energies)), np.uint64)
    backend.launch(
        kernel.variant(states=states),
        len(free),
        free=backend.upload(free.astype(np.uint32)),
        blocks=blocks,
        **dict(
            zip(("height", "width", "rows", "columns"), blocks.shape + (counted or blocks.shape), strict=True)
        ),
        energies=backend.upload(energies.astype(np.int32)),
        counts=counts,
        shards=3,
        **{name: backend.upload(array) for name, array in proposals.items()},
    )
    return plain.to_cells(backend.download(blocks)), backend.download(counts).sum(axis=0).astype(np.int64)


@pytest.mark.parametrize("states", [2, 3])
@pytest.mark.parametrize("first_sweep", [False, True])
def test_proposals_follow_the_network_in_floats(backend, states, first_sweep):
    rng = np.random.default_rng(states)
    layers, tile = random_layers(states, rng), rng.integers(0, states, (12, 12))
    tile[2:4, :4] = [0, 0, 1, 1]
    # The block is of colour 1, which the first sweep draws after the colours 0 and 3.
    wanted = plain_chances(layers, tile[:10, 2:], states, lambda y, x: first_sweep and (y + x) % 2 == 0)
    free, network = 6 * np.argwhere(np.ones((100, 100))) + [2, 3], tables.in_fixed_point(layers)
    drawn = propose(backend, np.tile(tile, (100, 100)), free, network, states, 1 if first_sweep else -1)
    values = np.sort([plain.to_blocks(block).item() for block in allowed_children(states, False)])
    seen = np.bincount(drawn & 255, minlength=256)[values]
    assert chisquare(seen, wanted * len(free)).pvalue > 1e-3
    assert chisquare(seen).pvalue < 1e-50


@pytest.mark.parametrize("states", [2, 3])
def test_a_proposal_is_taken_by_the_metropolis_rule(backend, states):
    rng = np.random.default_rng(0)
    energies, tile = (
        rng.normal(0, 0.3 * HALVING, 4 * states**9 + states).astype(int),
        rng.integers(0, states, (8, 8)),
    )
    pair = np.stack([tile, tile], axis=2)
    pair[2:4, 2:4] = np.stack([[[0, 1], [0, 0]], [[1, 0], [states - 1, 1]]], axis=2)
    energy = (energies[plain.bins(pair, states)] + energies[-states:][pair]).sum(axis=(0, 1))
    free = 4 * np.argwhere(np.ones((80, 80))) + 1
    for old, new in ((0, 1), (1, 0)):
        proposals = (
            rng.integers(2**24, size=len(free), dtype=np.uint32) << 8 | plain.to_blocks(pair[..., new])[1, 1]
        )
        start = np.tile(pair[..., old], (80, 80))
        cells, _ = move(backend, accept_draft, start, free, energies, states, proposals=proposals)
        chance = min(1, 2.0 ** ((energy[old] - energy[new]) / HALVING))
        assert (cells != start)[2::8, 2::8].mean() == pytest.approx(chance, abs=0.02)


def test_a_speck_dissolves_and_an_edge_stays(backend):
    cells = np.zeros((16, 16), int)
    cells[:, 9:15] = 1
    unseen = np.ones(512, bool)
    unseen[plain.bins(cells, 2) % 512] = False
    speckled = cells.copy()
    speckled[4, 4], speckled[9, 12] = 1, 0
    free = np.argwhere(plain.parents(speckled) == 2)
    free = free[(free % 2 == 0).all(axis=1)]
    np.testing.assert_array_equal(
        move(backend, dissolve, speckled, free, dissolving_table(unseen, 2), 2)[0], cells
    )


@settings(max_examples=12)
@given(
    states=st.sampled_from([2, 3]),
    half_shape=st.tuples(st.integers(1, 9), st.integers(1, 9)),
    spread=st.sampled_from([0.1, 1, 100]),
    seed=st.integers(0, 2**64 - 1),
)
def test_counts_follow_the_grid_and_bytes_follow_the_reference(backend, states, half_shape, spread, seed):
    """The widest spread puts every weight at its limit."""
    rng = np.random.default_rng(seed)
    cells = rng.integers(0, states, 4 * np.array(half_shape)) * (rng.random(4 * np.array(half_shape)) < 0.6)
    counted = tuple(int(rng.integers(1, 2 * side + 1)) for side in half_shape)
    energies, free = (
        rng.integers(-HALVING, HALVING, 4 * states**9 + states),
        2 * np.argwhere(np.ones(half_shape)),
    )
    network = tables.in_fixed_point(random_layers(states, rng, spread))
    proposals, wanted = (
        propose(each, cells, free, network, states, seed=seed) for each in (backend, NumpyBackend())
    )
    np.testing.assert_array_equal(proposals, wanted)
    assert not np.isin(proposals & 255, [0, 0x55]).any()

    for kernel, table, more in (
        (accept_draft, energies, {"proposals": proposals}),
        (dissolve, dissolving_table(rng.random(states**9) < 0.5, states), {}),
    ):
        after, change = move(backend, kernel, cells, free, table, states, counted, **more)
        np.testing.assert_array_equal(
            after, move(NumpyBackend(), kernel, cells, free, table, states, **more)[0]
        )
        wanted = plain.tallies(after, states, counted) - plain.tallies(cells, states, counted)
        # The windows around a block that has dissolved stay in the counts, though its quads may be frozen.
        part = slice(-states if kernel is dissolve else 0, None)
        np.testing.assert_array_equal(change[part], wanted[part])
