"""The part of ``train`` that fits pair models and meshes."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from porosynth.api.observations import Classes, Observations, classified, legend_for
from porosynth.api.resources import check_memory, threads_or_all
from porosynth.arguments import one_of, real, whole
from porosynth.backends.choice import open_backend
from porosynth.errors import PorosynthError
from porosynth.io.image import Image
from porosynth.io.pixel_size import PixelSize
from porosynth.io.segmenting import Threshold, segmented, thresholds_for
from porosynth.mrf.legend import Legend
from porosynth.mrf.mesh.fitting import fit_mesh, nearest_earlier
from porosynth.mrf.mesh.model import LONGEST_REACH, MeshModel
from porosynth.mrf.mesh.sampling import MeshSampler, loses_fractions
from porosynth.mrf.neighbourhood import Lags
from porosynth.mrf.observed import HardData, class_fractions
from porosynth.mrf.pairs.field import LONGEST_LAG, directions
from porosynth.mrf.pairs.model import ESTIMATORS, PairModel, fit_pairs, fitting_kernels
from porosynth.progress import Progress

log = logging.getLogger(__name__)

# In 1D, 2D and 3D: whole shells of cells.
_MESH_REACHES = (5, 12, 61)


def maps_of(
    read: Sequence[Observations], classes: Classes | None, threshold: Threshold | None, slices: bool
) -> tuple[list[HardData], Legend]:
    if threshold is not None and any(len(each.values) for each in read):
        read = [each for each in read if len(each.values)]
        if any(each.values.dtype.kind == "U" for each in read):
            raise PorosynthError("a threshold segments grey levels, and the classes here have names.")
        images = [Image(each.values, None, each.name) for each in read]
        levels = thresholds_for(images, threshold)
        read = [
            each._replace(values=segmented(image, levels).pixels)
            for each, image in zip(read, images, strict=True)
        ]
    legend = legend_for(read, classes)
    maps = [classified(each, legend) for each in read]
    if slices:
        maps = [
            HardData(*planes)
            for each in maps
            for planes in zip(*(part[:, None] for part in each), strict=True)
        ]
    return maps, legend


def pair_options(maps: Sequence[HardData], estimator: str | None, reach: int | None) -> tuple[Lags, str]:
    estimator = one_of("estimator", ESTIMATORS[0] if estimator is None else estimator, *ESTIMATORS)
    lags = directions(_largest(maps), whole("reach", 1 if reach is None else reach, 1, LONGEST_LAG))
    if not len(lags):
        raise PorosynthError("the image is a single cell, which has no pairs to learn from.")
    # Gaps are found by sorting the observations.
    gapped = max(0 if each.known.all() else np.count_nonzero(each.known) for each in maps)
    check_memory(f"fitting {gapped:,} scattered observations", 100 * int(gapped))
    return lags, estimator


def train_pairs(
    maps: Sequence[HardData],
    legend: Legend,
    pixel_size: PixelSize | None,
    *,
    estimator: str | None,
    reach: int | None,
    backend: str,
    threads: int | None,
    progress: Progress,
) -> PairModel:
    lags, estimator = pair_options(maps, estimator, reach)
    # The paper's estimator runs no kernel, and should not wait for a compiler.
    name = "numpy" if estimator == "chains" and backend == "auto" else backend
    with open_backend(
        name, fitting_kernels(lags, len(legend.labels)), threads=threads_or_all(threads)
    ) as engine:
        return fit_pairs(maps, legend, pixel_size, lags, estimator, engine, progress)


def train_mesh(
    maps: Sequence[HardData],
    legend: Legend,
    pixel_size: PixelSize | None,
    *,
    reach: int | None,
    ridge: float | None,
    backend: str,
    threads: int | None,
    progress: Progress,
) -> MeshModel:
    shape, classes = _largest(maps), len(legend.labels)
    usual = _MESH_REACHES[max(0, sum(side > 1 for side in shape) - 1)]
    lags = nearest_earlier(shape, whole("reach", usual if reach is None else reach, 1, LONGEST_REACH))
    fitted = fit_mesh(maps, lags, classes, real("ridge", 1 if ridge is None else ridge, 0), progress)
    model = MeshModel(*legend, class_fractions(maps, classes), pixel_size, lags, *fitted, False)
    kernels = MeshSampler(model, (1, 1, 1), None).kernels()
    with open_backend(backend, kernels, threads=threads_or_all(threads), try_gpu=False) as engine:
        if not loses_fractions(model, engine):
            return model
    log.warning(
        "This mesh drifts from the image's fractions, so its samples will be steered to them. "
        "A longer --reach usually gives better shapes."
    )
    return replace(model, drifts=True)


def _largest(maps: Sequence[HardData]) -> tuple[int, ...]:
    return tuple(np.max([each.known.shape for each in maps], axis=0).tolist())
