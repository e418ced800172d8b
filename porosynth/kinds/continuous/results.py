"""Describes and writes a continuous sample, and the phases under it."""

from typing import Any

from porosynth.cluster.task import RunSettings, StoredSample
from porosynth.hierarchy.plan.spec import SampleSpec
from porosynth.io.boxes import Boxed
from porosynth.io.files import PathLike
from porosynth.io.geometry import Geometry
from porosynth.io.model_file import palette_of
from porosynth.io.outputs import write_output
from porosynth.kinds.continuous.model import ContinuousModel
from porosynth.kinds.hierarchy.results import Results


class ValueResults(Results):
    """This describes a continuous sample by its phases, which `spec` specifies, and writes its values."""

    def __init__(self, spec: SampleSpec, model: ContinuousModel, geometry: Geometry) -> None:
        super().__init__(spec, model.phases, model.hash, geometry)
        self.palette, self._value_range = palette_of(model), model.value_range

    def value_range(self, result: StoredSample) -> tuple[Any, Any]:
        """Return the training image's range, for a viewer's contrast."""
        return self._value_range

    def fields(self, result: StoredSample, run: RunSettings) -> dict[str, Any]:
        """Return what the files of the values and of the phases record. No one value is the pore."""
        return {name: value for name, value in super().fields(result, run).items() if name != "pore"}

    def write_phases(self, output: PathLike, phases: Boxed, result: StoredSample, run: RunSettings) -> None:
        """Write the phases under a sample's values."""
        labels, fields = self._model.labels, self.fields(result, run)
        write_output(
            output, phases, self.geometry, fields, threads=run.threads, value_range=(labels[0], labels[-1])
        )
