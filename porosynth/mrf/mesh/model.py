"""Define a fitted Markov mesh, and how a model file stores it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from porosynth.io.model_file import Arrays
from porosynth.mrf.field import Floats
from porosynth.mrf.legend import ClassModel, stored_parts, stored_table

KIND = "mesh"
LONGEST_REACH = 500

# The sum of a cell's potentials may not exceed this, since the kernel holds it in 32 bits.
STRONGEST_SUM = 2000.0


@dataclass(frozen=True, eq=False, repr=False)
class MeshModel(ClassModel):
    """This is a second-order Markov mesh. Get one from `train` or `load`.

    Cells are drawn in raster order, each by a logistic regression on the nearest earlier cells.

    Attributes
    ----------
    lags : ndarray
        Each row is the (z, y, x) step to one of those earlier cells. The nearest is first.
    external : ndarray
        The log odds of class s against class 0 start as ``external[s]``.
    potentials : ndarray
        They gain ``potentials[n, s, t]`` if the cell at ``lags[n]`` holds class t. All entries for class 0
        are 0. With two classes, α₀ of [1]_ is ``external[1]``, and θ is ``potentials[:, 1, 1]``.
    drifts : bool
        If true, the mesh alone would drift from the training image's fractions, so `sample` controls them.
    labels, names, fractions, pixel_size, hash
        These are as for `PairModel`.

    See Also
    --------
    train : Fit a mesh, with ``kind="mesh"``.
    sample : Draw from it, with or without hard data.
    translate : Turn a mesh of two classes into the equivalent `RandomField`.

    References
    ----------
    .. [1] Kjønsberg and Ligaarden (2006). Second order Markov mesh models described as Markov random
           fields. Norwegian Computing Center, note SAND/07/06.

    Examples
    --------
    >>> import numpy as np
    >>> import porosynth
    >>> from scipy.ndimage import gaussian_filter
    >>> noise = np.random.default_rng(0).normal(size=(96, 96))
    >>> image = (gaussian_filter(noise, 2) > 0).astype(np.uint8)
    >>> mesh = porosynth.train(image, kind="mesh", reach=4)
    >>> mesh.lags.tolist()
    [[0, 0, -1], [0, -1, 0], [0, -1, 1], [0, -1, -1]]
    >>> porosynth.sample(mesh, (50, 80), seed=1).shape
    (50, 80)
    """

    potentials: Floats
    external: Floats
    drifts: bool

    def _contents(self) -> tuple[dict[str, Any], Arrays]:
        header, arrays = super()._contents()
        arrays |= {"potentials": self.potentials, "external": self.external}
        return {"kind": KIND, "drifts": self.drifts} | header, arrays


def largest_sum(potentials: Floats, external: Floats) -> float:
    """Return a bound on the magnitude of the sum of one cell's potentials."""
    return float(np.abs(potentials).max(axis=(1, 2)).sum() + np.abs(external).max())


def from_contents(header: dict[str, Any], arrays: Arrays) -> MeshModel:
    """Return the mesh that a model file holds, or raise ValueError if it is invalid."""
    parts = stored_parts(header, arrays, LONGEST_REACH)
    labels, *_, lags = parts
    steps = set(map(tuple, lags.tolist()))
    if len(steps) < len(lags) or max(steps) > (0, 0, 0):
        raise ValueError("its lags do not lead to distinct earlier cells")
    potentials = stored_table(arrays, "potentials", (len(lags), len(labels), len(labels)))
    external = stored_table(arrays, "external", labels.shape)
    if external[0] or potentials[:, 0].any() or potentials[:, :, 0].any():
        raise ValueError("its potentials for class 0 are not 0")
    if largest_sum(potentials, external) > STRONGEST_SUM:
        raise ValueError("its potentials are stronger than any fit's")
    return MeshModel(*parts, potentials, external, bool(header["drifts"]))
