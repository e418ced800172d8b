"""Judges a 3D model by how near the planes of a trial sample come to the real sections."""

from collections.abc import Sequence

import numpy as np

from porosynth.backends.base import Backend
from porosynth.hierarchy import tuning
from porosynth.hierarchy.model.hierarchy import HierarchyModel
from porosynth.hierarchy.plan.spec import SampleSpec
from porosynth.hierarchy.proxy.correction import Sections
from porosynth.hierarchy.proxy.descriptors import describe, misfit
from porosynth.hierarchy.proxy.tiles import cut_tiles
from porosynth.hierarchy.sampling import synthesise
from porosynth.progress import unwatched


def trial_misfit(model: HierarchyModel, sections: Sequence[Sections], backend: Backend) -> float:
    """Return the root mean square of a sample's misfit, over the phases and the sections' planes."""
    spec = SampleSpec([model], (tuning.TRIAL_SIDE,) * 3)
    labels = backend.download(synthesise(spec, seed=0, effort=1, backend=backend, progress=unwatched))
    volume = np.searchsorted(model.labels, labels)
    misfits = []
    for normal, each in enumerate(sections):
        real = cut_tiles(each.images, tuning.TRIAL_SIDE)
        planes = np.moveaxis(volume, normal, 0)[::4, : real.shape[1], : real.shape[2]]
        for phase in range(len(model.labels)):
            found, wanted = (
                describe(stack == phase, [], isotropic=len(sections) == 1) for stack in (planes, real)
            )
            misfits.append(misfit(found, wanted))
    return float(np.sqrt(np.mean(np.square(misfits))))
