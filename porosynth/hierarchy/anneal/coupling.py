"""Give a sample the model's far correlations, by feedback on a coupling for each lag."""

from math import prod

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend
from porosynth.hierarchy import tuning
from porosynth.hierarchy.anneal.grid import ScaleGrid
from porosynth.hierarchy.kernels.blocks import BIAS_BITS, Shape, runs
from porosynth.hierarchy.kernels.correlations import COUPLING_BITS, LAGS, correlate
from porosynth.hierarchy.kernels.feedback import ONE
from porosynth.hierarchy.model.correlations import UNKNOWN, correlations_from


class CorrelationController:
    """Controls one scale's far correlations, through the `couplings` that `measure` sets."""

    def __init__(
        self,
        grid: ScaleGrid,
        wanted: NDArray[np.int64],
        weights: NDArray[np.int32],
        counted: Shape,
        backend: Backend,
    ) -> None:
        self._grid, self._counted, self._backend = grid, counted, backend
        self._weights, self._wanted = backend.upload(weights), wanted / ONE
        fits = 3 * (1 + np.arange(LAGS)) <= np.array(counted)[:, None]
        self._controlled, self._integrals = (wanted != UNKNOWN) & fits, np.zeros(wanted.shape)
        self.couplings = backend.zeros(wanted.shape, np.int32)

    def measure(self, sweeps: int) -> None:
        """Measure the grid's correlations, and set the couplings for one of this many sweeps."""
        backend, grid, shape = self._backend, self._grid, self._wanted.shape
        shards = backend.shards(prod(self._counted))
        sums = backend.zeros((shards, shape[0], 2 + prod(shape[1:])), np.uint64)
        variant, packed = correlate.variant(grid.layout), grid.packed(self._counted)
        backend.launch(variant, runs(self._counted), packed, self._weights, sums, shards)
        totals = backend.download(sums).sum(axis=0).view(np.int64)
        found, variances = correlations_from(totals / prod(self._counted))
        errors = (found.reshape(shape) - self._wanted) * self._controlled
        errors /= max(sweeps, tuning.FEWEST_COUPLING_SWEEPS)
        (integral_gain, proportional_gain), limit = tuning.COUPLING_GAINS, tuning.STRONGEST_COUPLING
        self._integrals = (self._integrals + integral_gain * errors).clip(-limit, limit)
        couplings = (self._integrals + proportional_gain * errors).clip(-limit, limit)
        couplings *= (1 << (COUPLING_BITS + BIAS_BITS)) / variances[..., None]
        self.couplings = backend.upload(np.rint(couplings).clip(-(2**30), 2**30).astype(np.int32))
