"""The manual's definitions, cell by cell, with nothing from the package."""

from itertools import product

import numpy as np

# The two potential files of the manual's section 5.1.3.
ISING = "1 1 0 2\n1 2 2 0 1 0 0 0.5\n0 2 2 0 1 1 1 0.5\n1 2 2 0 2 0 0 0.5\n0 2 2 0 2 1 1 0.5\n"
COMPLEX = """2 1 0 2
1 4 2 0 1 0 0 0.2
0 4 2 0 1 1 1 -0.5
0 4 2 0 1 0 1 1.5
0 4 2 0 1 1 0 1.5
1 2 4 0 1 3 4 1 1 1 1 -0.3
0 2 4 0 1 3 4 0 0 1 1 1.2
1 3 6 0 1 2 3 4 5 1 0 1 0 1 0 0.1
0 3 6 0 1 2 3 4 5 0 1 0 1 0 1 0.4
0 3 6 0 1 2 3 4 5 1 0 1 1 0 1 -2.0
"""


def rows_of_2d_file(text):
    header, *lines = (line.split() for line in text.splitlines())
    width = int(header[0]) + 1
    for _, _, size, *numbers, theta in lines:
        indices, facies = np.array(numbers, int).reshape(2, int(size))
        yield [(0, index // width, index % width) for index in indices], facies, float(theta)


def pair_rows(matrices):
    """From {lag: matrix}, with both a lag and its opposite: each gives half of a pair's potential."""
    for lag, matrix in matrices.items():
        for (own, other), theta in np.ndenumerate(matrix):
            yield [(0, 0, 0), lag], (own, other), theta / 2


def single_rows(external):
    return [([(0, 0, 0)], [facies], theta) for facies, theta in enumerate(external)]


def every_grid(shape, facies):
    return np.array(list(product(range(facies), repeat=np.prod(shape)))).reshape(-1, *shape)


def log_weights(grids, rows, periodic=True):
    """The sum of the potentials in each grid. A cell that holds −1 is empty."""
    shape, total = np.array(grids.shape[1:]), np.zeros(len(grids))
    for offsets, facies, theta in rows:
        if (np.ptp(offsets, axis=0) > 0)[shape == 1].any():
            continue
        for origin in np.ndindex(*shape):
            cells = np.array(offsets) - np.min(offsets, axis=0) + origin
            if periodic or (cells < shape).all():
                total += theta * (grids[(slice(None), *(cells % shape).T)] == facies).all(axis=1)
    return total


def normalised(logarithms):
    weights = np.exp(logarithms - logarithms.max())
    return weights / weights.sum()


def conditional(grid, cell, facies, rows, periodic=True):
    grids = np.repeat(np.array(grid, int)[None], facies, axis=0)
    grids[(slice(None), *cell)] = range(facies)
    return normalised(log_weights(grids, rows, periodic))


def misfit(grids, probabilities, facies):
    """Pearson's χ² over the states, in standard deviations above what chance gives."""
    flat = np.reshape(grids, (len(grids), -1))
    found = np.bincount(flat @ facies ** np.arange(flat.shape[1])[::-1], minlength=len(probabilities))
    expected = probabilities * len(grids)
    assert not found[expected == 0].any()
    # Rare states are pooled.
    order = np.argsort(expected)
    _, pool = np.unique(np.cumsum(expected[order][::-1])[::-1] // 20, return_inverse=True)
    found, expected = np.bincount(pool, found[order]), np.bincount(pool, expected[order])
    found, expected = found[expected > 0], expected[expected > 0]
    return (((found - expected) ** 2 / expected).sum() - len(found)) / np.sqrt(2 * len(found))
