"""Draws from a mesh: freely in one pass, and given hard data by Gibbs sweeps from there."""

import math
from math import prod

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend
from porosynth.backends.kernel import Variant
from porosynth.io.checkpoints import Checkpoints
from porosynth.mrf.field import Floats, RandomField, potentials_of
from porosynth.mrf.kernels.mesh import mesh_gibbs
from porosynth.mrf.mesh.conditioning import MeshChain
from porosynth.mrf.mesh.model import MeshModel
from porosynth.mrf.neighbourhood import Shape, three_axes
from porosynth.mrf.observed import HardData, occurrences
from porosynth.mrf.simulation import Settings, Simulation
from porosynth.progress import Progress

# In 1D, 2D and 3D. The first cells lack neighbours, so this many are drawn around the grid and cut off.
_MARGINS = (1024, 48, 12)
# A boundary between bodies has to wander to its place, and they are longest in 1D.
_SWEEPS = (10000, 300, 100)

# A mesh drifts if, in a trial of these sides, the share of a class that is not rare misses by this factor.
_TRIAL_SIDES, _RARE, _TOLERATED = {2: 384, 3: 80}, 0.02, 1.5
_CONTROL = 0.3


class MeshSampler:
    """A mesh made ready for one grid."""

    def __init__(self, model: MeshModel, shape: Shape, hard: HardData | None) -> None:
        self._lags, lags = model.lags, model.lags
        self._potentials, self._external = centred(model)
        axes = np.count_nonzero(lags.any(axis=0))
        # Cells after the grid matter only along axes where a lag leads forward.
        before, after = (
            np.where(far > 0, _MARGINS[axes - 1] + far, 0) for far in (-lags.min(axis=0), lags.max(axis=0))
        )
        self._inside = tuple(map(slice, before, before + shape))
        self._shape, self._sweeps = three_axes((before + shape + after).tolist()), _SWEEPS[axes - 1]
        margins = np.column_stack([before, after])
        self._hard = hard and HardData(np.pad(hard.facies, margins), np.pad(hard.known, margins))

        reach = np.abs(lags).max(axis=0)
        box = np.zeros((*(2 * reach + 1), *self._potentials.shape[1:]))
        box[tuple((reach + lags).T)], box[tuple(reach)] = self._potentials, np.diag(self._external)
        settings = Settings(
            model.fractions,
            sequential=True,
            periodic=False,
            fraction_control=_CONTROL * model.drifts,
            whole_slabs=True,
        )
        self._pass = Simulation(
            potentials_of(RandomField.two_particle(box)), self._shape, settings, self._hard
        )

    def kernels(self) -> list[Variant]:
        return self._pass.kernels() + ([mesh_gibbs.variant()] if self._hard else [])

    def working_bytes(self) -> int:
        sums = 8 * len(self._external) * prod(self._shape) if self._hard else 0
        return self._pass.working_bytes() + sums

    def draw(
        self,
        *,
        effort: float,
        seed: int,
        backend: Backend,
        progress: Progress,
        checkpoints: Checkpoints | None = None,
    ) -> NDArray[np.uint8]:
        checkpoints = checkpoints or Checkpoints()
        saved = checkpoints.take()
        grid = (
            saved["grid"]
            if saved
            else self._pass.run(
                seed=seed, realization=0, backend=backend, progress=None if self._hard else progress
            )
        )
        if self._hard:
            chain = MeshChain(
                self._lags,
                self._potentials,
                self._external,
                grid,
                self._hard.known,
                seed=seed,
                backend=backend,
            )
            chain.sweeps, sweeps = int(saved.get("sweeps", 0)), math.ceil(self._sweeps * effort)
            for done in range(chain.sweeps, sweeps):
                chain.sweep()
                checkpoints.offer(lambda: {"grid": chain.grid(), "sweeps": chain.sweeps})
                progress((done + 1) / sweeps)
            grid = chain.grid()
        return grid[self._inside]


def loses_fractions(model: MeshModel, backend: Backend) -> bool:
    """The regression has only seen real neighbourhoods, and the mesh's errors feed on themselves.

    In 3D the fit to a sandstone of 19% porosity can draw 0.3%. No other intercept helps, since the mesh
    then tips over to the other class.
    """
    extends = model.lags.any(axis=0)
    if not (side := _TRIAL_SIDES.get(int(np.count_nonzero(extends)))):
        return False
    sampler = MeshSampler(model, three_axes(np.where(extends, side, 1).tolist()), None)
    grid = sampler.draw(effort=1, seed=0, backend=backend, progress=lambda share: None).ravel()
    ratios = (occurrences(grid, len(model.labels)) / grid.size / model.fractions)[model.fractions > _RARE]
    return not 1 / _TOLERATED < ratios.min() <= ratios.max() < _TOLERATED


def centred(model: MeshModel) -> tuple[Floats, Floats]:
    """The same mesh, written so that a neighbour beyond the grid, which adds nothing, is an average one."""
    usual = model.potentials @ model.fractions
    return model.potentials - usual[:, :, None], model.external + usual.sum(axis=0)
