"""A fitted Markov mesh, and its place in a model file."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from porosynth.io.model_file import Arrays
from porosynth.mrf.field import Floats
from porosynth.mrf.legend import ClassModel, stored_parts, stored_table

KIND = "mesh"
LONGEST_REACH = 500

# Of the sum of a cell's potentials, which the kernel holds in 32 bits.
STRONGEST_SUM = 2000.0


@dataclass(frozen=True, eq=False, repr=False)
class MeshModel(ClassModel):
    """A second-order Markov mesh. Get one from `train` or `load`.

    Cells are drawn in reading order, each by a logistic regression on the nearest earlier ones.

    Attributes
    ----------
    lags : ndarray
        Rows of z, y and x, which lead to those earlier cells. The nearest is first.
    external : ndarray
        The logarithm of the odds of class s to class 0 starts as ``external[s]``.
    potentials : ndarray
        It gains ``potentials[n, s, t]`` if the cell at ``lags[n]`` holds class t. All entries for class 0
        are 0. With two classes the mesh note's α₀ is ``external[1]``, and its θ is ``potentials[:, 1, 1]``.
    drifts : bool
        Whether the mesh by itself loses the training image's fractions, so that `sample` holds them.
    labels, names, fractions, pixel_size, hash
        As for `PairModel`.
    """

    potentials: Floats
    external: Floats
    drifts: bool

    def _contents(self) -> tuple[dict[str, Any], Arrays]:
        header, arrays = super()._contents()
        return {"kind": KIND, "drifts": self.drifts} | header, arrays | {
            "potentials": self.potentials,
            "external": self.external,
        }


def largest_sum(potentials: Floats, external: Floats) -> float:
    return float(np.abs(potentials).max(axis=(1, 2)).sum() + np.abs(external).max())


def from_contents(header: dict[str, Any], arrays: Arrays) -> MeshModel:
    labels, *_, lags = parts = stored_parts(header, arrays, LONGEST_REACH)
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
