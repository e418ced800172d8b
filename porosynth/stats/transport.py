"""How a phase connects and conducts from one side of a window to the other."""

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.stats.tallies import Floats, Mask

# The conductance is the least power that any potential dissipates, so its error is about the square of this.
_TOLERANCE, _MOST_STEPS = 1e-5, 500

# What the matrix and its coarser levels take, for each cell that conducts.
BYTES_PER_CELL = 800


def spanning(clusters: NDArray[np.int32], axis: int) -> NDArray[np.int32]:
    """The numbers of the clusters that reach both sides."""
    both = np.intersect1d(clusters.take(0, axis), clusters.take(-1, axis))
    return np.asarray(both[both > 0])


def conductivity(mask: Mask, axis: int) -> float:
    """Relative to a window that is all this phase, by finite volumes and algebraic multigrid.

    The potential is fixed on the two faces across the axis, and nothing leaves by the others.
    """
    from pyamg import ruge_stuben_solver
    from scipy import ndimage, sparse

    clusters = np.moveaxis(ndimage.label(mask)[0], axis, 0)
    paths = np.isin(clusters, spanning(clusters, 0))
    count = int(np.count_nonzero(paths))
    if not count:
        return 0.0
    index = np.zeros(paths.shape, np.int32)
    index[paths] = np.arange(count, dtype=np.int32)
    pairs = []
    for along in range(paths.ndim):
        cells, numbers = np.moveaxis(paths, along, 0), np.moveaxis(index, along, 0)
        touching = cells[:-1] & cells[1:]
        pairs.append([numbers[:-1][touching], numbers[1:][touching]])
    near, far = np.concatenate(pairs, axis=1)
    links = sparse.csr_matrix((np.ones(len(near)), (near, far)), (count, count))

    # A face is half a cell from the centres beside it, and so conducts twice as well as a link.
    inlet, outlet = (2.0 * np.bincount(index[end][paths[end]], minlength=count) for end in (0, -1))
    degrees = np.bincount(near, minlength=count) + np.bincount(far, minlength=count) + inlet + outlet
    matrix = sparse.csr_matrix(sparse.diags(degrees) - links - links.T)
    solver = ruge_stuben_solver(
        matrix,
        presmoother=("gauss_seidel", {"sweep": "forward"}),
        postsmoother=("gauss_seidel", {"sweep": "backward"}),
        interpolation="direct",
        coarse_solver="splu",
    )
    guess: Floats = 1 - (np.nonzero(paths)[0] + 0.5) / len(paths)
    potential, failed = solver.solve(inlet, guess, _TOLERANCE, _MOST_STEPS, accel="cg", return_info=True)
    if failed:
        raise PorosynthError("the conduction through a window did not converge. Compare with --no-transport.")
    power = potential @ (matrix @ potential - 2 * inlet) + inlet.sum()
    return float(power * len(paths) / paths[0].size)
