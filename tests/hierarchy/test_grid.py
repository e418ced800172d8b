import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

from porosynth.hierarchy.grid import Grid, all_grey, free_blocks, paint, refine
from porosynth.hierarchy.kernels.blocks import runs
from porosynth.hierarchy.kernels.scans import count
from porosynth.hierarchy.model import Histogram
from porosynth.hierarchy.targets import target_counts
from tests.hierarchy import plain

shapes = st.tuples(st.integers(1, 5), st.sampled_from([1, 2, 63, 64, 65, 130]))


def random_cells(shape, states):
    return np.random.default_rng(shape).integers(0, states, 2 * np.array(shape))


@given(shape=shapes, scale=st.integers(1, 2))
def test_refining_inverts_coarsening_and_lists_the_grey_parents(backend, shape, scale):
    cells = random_cells(shape, 3)
    parent = Grid(backend.upload(plain.to_blocks(cells)), scale)
    children = plain.to_cells(backend.download(refine(parent, seed=1, backend=backend).blocks))
    np.testing.assert_array_equal(plain.parents(children), cells)
    assert scale > 1 or children.max() < 2

    grey = np.argwhere(cells == 2)
    for parity, free in zip(np.ndindex(2, 2), free_blocks(parent, backend), strict=True):
        assert sorted(backend.download(free).tolist()) == grey[(grey % 2 == parity).all(axis=1)].tolist()


@pytest.mark.parametrize(("scale", "options"), [(1, 2**4 - 2), (2, 3**4 - 2)])
def test_a_grey_parents_children_start_uniform(backend, scale, options):
    blocks = refine(all_grey((512, 512), scale, backend), seed=1, backend=backend).blocks
    _, seen = np.unique(backend.download(blocks), return_counts=True)
    assert len(seen) == options
    assert chisquare(seen).pvalue > 1e-3


@given(shape=shapes, states=st.sampled_from([2, 3]), cropped=st.booleans())
def test_a_grid_with_its_own_histogram_as_target_is_counted_as_on_target(backend, shape, states, cropped):
    rng = np.random.default_rng(shape)
    frozen_cells = rng.integers(0, 2, shape).repeat(2, 0).repeat(2, 1)
    cells = np.where(
        (rng.random(shape) < 0.2).repeat(2, 0).repeat(2, 1), random_cells(shape, states), frozen_cells
    )
    rows, columns = ((side + 1) // 2 if cropped else side for side in shape)
    counts, frozen = backend.zeros((2, 4 * states**9 + states), np.uint64), backend.zeros((2, 16), np.uint64)
    backend.launch(
        count.variant(states=states),
        runs(rows, columns),
        blocks=backend.upload(plain.to_blocks(cells)),
        height=shape[0],
        width=shape[1],
        rows=rows,
        columns=columns,
        counts=counts,
        frozen=frozen,
        shards=2,
    )
    counts, frozen = (backend.download(table).sum(axis=0).astype(np.int64) for table in (counts, frozen))

    whole = plain.tallies(cells, states, (rows, columns))
    for alignment in range(4):
        part = np.s_[alignment * states**9 : (alignment + 1) * states**9]
        targets = target_counts(Histogram(whole[part], whole[-states:]), frozen, rows * columns)
        np.testing.assert_array_equal(targets[part], 256 * counts[part])
        np.testing.assert_array_equal(targets[-states:], 256 * counts[-states:])
    assert counts[:-states].sum() + 4 * frozen.sum() == 4 * rows * columns


@pytest.mark.parametrize(
    "labels", [np.array([False, True]), np.int16([-7, 300]), np.float32([-0.5, 9]), np.int64([-1, 2])]
)
@pytest.mark.parametrize("crop", [(1, 1), (6, 260), (5, 129)])
def test_painting_crops_and_labels(backend, labels, crop):
    cells = random_cells((3, 130), 2)
    image = backend.download(paint(Grid(backend.upload(plain.to_blocks(cells)), 0), crop, labels, backend))
    np.testing.assert_array_equal(image, labels[cells[: crop[0], : crop[1]]], strict=True)
