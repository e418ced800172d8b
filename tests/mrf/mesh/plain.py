"""A mesh by its definition, with nothing from the package but the class that holds its numbers."""

import numpy as np
from scipy.special import log_softmax

from porosynth import MeshModel

ROW = [(0, 0, -1), (0, 0, -2), (0, 0, -3)]
PLANE = [(0, 0, -1), (0, -1, 0), (0, -1, 1), (0, -1, -1)]
SPACE = [(0, 0, -1), (0, -1, 0), (-1, 0, 0), (-1, 1, 0)]


def random_mesh(lags, classes=2, seed=0, strength=1.0):
    random = np.random.default_rng(seed)
    potentials = random.normal(0, strength, (len(lags), classes, classes))
    external = random.normal(0, 0.5, classes)
    potentials[:, 0] = potentials[:, :, 0] = external[0] = 0
    labels, fractions = np.arange(classes, dtype=np.uint8), np.full(classes, 1 / classes)
    return MeshModel(labels, None, fractions, None, np.array(lags), potentials, external, False)


def log_probabilities(grids, mesh):
    """Of each grid. A neighbour beyond the grid adds nothing."""
    total = np.zeros(len(grids))
    for cell in np.ndindex(grids.shape[1:]):
        logits = np.tile(mesh.external, (len(grids), 1))
        for other, table in zip(cell + mesh.lags, mesh.potentials, strict=True):
            if ((other >= 0) & (other < grids.shape[1:])).all():
                logits += table.T[grids[(slice(None), *other)]]
        total += log_softmax(logits, axis=1)[np.arange(len(grids)), grids[(slice(None), *cell)]]
    return total
