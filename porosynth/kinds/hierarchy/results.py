"""Describes a hierarchy's finished sample to its caller, and in its file."""

from collections.abc import Iterable, Iterator
from functools import cache
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.cluster.task import RunSettings, StoredSample, provenance
from porosynth.hierarchy.model.hierarchy import HierarchyModel
from porosynth.hierarchy.plan.spec import SampleSpec
from porosynth.io.boxes import Box
from porosynth.io.files import PathLike
from porosynth.io.formats.base import GrowingImage, OutputImage
from porosynth.io.geometry import Geometry
from porosynth.io.labels import label_counts, pores_among
from porosynth.io.model_file import StoredModel, geometry_of, palette_of
from porosynth.io.outputs import write_growing_output, write_output
from porosynth.kinds.hierarchy.conditioning import conditions_in


def sample_geometry(model: StoredModel, of_hard_data: Geometry | None, given: Geometry) -> Geometry:
    """Return where a sample lies: with its hard data if they say more than the model, at any `given` size."""
    geometry = geometry_of(model)
    if of_hard_data is not None and (of_hard_data.origin or not geometry.spacing):
        geometry = of_hard_data
    return geometry.resized(given)


class Results:
    """This describes and writes the samples of one spec. `model` is the first model as the user gave it."""

    def __init__(
        self, spec: SampleSpec, model: HierarchyModel, model_hashes: str, geometry: Geometry
    ) -> None:
        self.geometry, self.palette = geometry, palette_of(model)
        self._spec, self._model, self._hashes = spec, model, model_hashes

    def describe(self, path: PathLike | None, run: RunSettings, counts: list[int]) -> StoredSample:
        """Return the description of a sample that has these counts of its labels."""
        spec, model = self._spec, self._model
        fractions = tuple(count / prod(spec.shape) for count in counts)
        return StoredSample(
            Path(path or ""),
            spec.shape,
            run.seed,
            fractions,
            porosity=sum(fractions[k] for k in pores_among(model.labels, model.pore)) if counts else None,
            periodic=spec.is_periodic,
            isotropy_assumed=len(spec.shape) > model.axes,
        )

    def write(self, output: PathLike, pixels: Any, result: StoredSample, run: RunSettings) -> None:
        """Write a sample with its geometry, the model's palette, and the record of how it was made."""
        write_output(
            output,
            pixels,
            self.geometry,
            self.fields(result, run),
            threads=run.threads,
            value_range=self.value_range(result),
            palette=self.palette,
        )

    def write_bands(
        self, output: PathLike, bands: Iterable[tuple[Box, NDArray[Any]]], run: RunSettings
    ) -> tuple[NDArray[Any], StoredSample]:
        """Leave the file that `write` would, working on each band while the next is sampled.

        Return the whole sample and its description.
        """
        labels = self._model.labels
        pixels = np.empty(self._spec.shape, labels.dtype)

        def lengths() -> Iterator[int]:
            for box, band in bands:
                pixels[box] = band
                yield box[0].stop

        @cache
        def result() -> StoredSample:
            return self.describe(output, run, label_counts(pixels, labels))

        def finished() -> OutputImage:
            fields, value_range = self.fields(result(), run), self.value_range(result())
            return OutputImage(pixels, self.geometry, fields, value_range, self.palette, run.threads)

        write_growing_output(output, GrowingImage(pixels, lengths(), finished, run.threads))
        return pixels, result()

    def value_range(self, result: StoredSample) -> tuple[Any, Any]:
        """Return the lowest and the highest label in a sample, for a viewer's contrast."""
        present = self._model.labels[np.flatnonzero(result.fractions)]
        return present[0], present[-1]

    def fields(self, result: StoredSample, run: RunSettings) -> dict[str, Any]:
        """Return what a sample's file records of it."""
        fields, pore = provenance(self._hashes, run.seed, run.effort), self._model.pore
        fields.update(
            pore=list(pore) if isinstance(pore, tuple) else pore,
            porosity=f"{result.porosity:.6f}",
            periodic=str(result.periodic).lower(),
        )
        if result.isotropy_assumed:
            fields["isotropy"] = "assumed"
        if conditions := conditions_in(self._spec):
            fields["steered"] = ",".join(conditions)
        return fields
