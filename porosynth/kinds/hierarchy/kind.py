"""The frozen-state hierarchy is the kind of model for porous materials."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from porosynth.hierarchy.model import hierarchy
from porosynth.hierarchy.model.hierarchy import HierarchyModel
from porosynth.io.labels import listed
from porosynth.io.model_file import Arrays
from porosynth.kinds.base import ModelKind, SampleRequest, TrainingOptions, TrainingSet, table_of_fractions
from porosynth.kinds.hierarchy import conditioning
from porosynth.kinds.hierarchy.task import HierarchyTask
from porosynth.messages import counted
from porosynth.progress import Progress

if TYPE_CHECKING:
    from porosynth.kinds.hierarchy.natural import NaturalTask


class HierarchyKind(ModelKind[HierarchyModel]):
    """A hierarchy learns two to eight phases from images or volumes, and samples them at any size."""

    name, model_type = hierarchy.KIND, HierarchyModel
    training_options = ("pore", "unknown", "draft", "volume", "planes", "slice_spacing")
    sampling_options = (*conditioning.OPTIONS, "tile", "plot")

    def train(
        self, images: TrainingSet, options: TrainingOptions, backend: str, threads: int, progress: Progress
    ) -> HierarchyModel:
        from porosynth.kinds.hierarchy.training import train_hierarchy  # Sampling starts sooner without it.

        return train_hierarchy(images, options, backend, threads, progress)

    def load(self, header: dict[str, Any], arrays: Arrays) -> HierarchyModel:
        return hierarchy.from_contents(header, arrays)

    def describe(self, model: HierarchyModel) -> dict[str, Any]:
        return {
            "labels": model.labels.tolist(),
            "type": model.labels.dtype.name,
            "pore": model.pore,
            "porosity": model.porosity,
            "fractions": model.fractions.tolist(),
            "axes": model.axes,
            "pixel_size": model.pixel_size,
            "slice_spacing": model.slice_spacing,
            "scales": model.scales,
            "drafted_scales": list(model.drafted_scales),
            "symmetries": list(model.symmetries),
            "period": 2 << model.scales,
        }

    def summary(self, model: HierarchyModel) -> str:
        in_3d = "in 3D, " if model.axes == 3 else ""
        line = (
            f"porosity {model.porosity:.4f} with {model.pore} as pore "
            f"(the labels are {listed(model.labels)}), {in_3d}{counted(model.scales, 'scale')}, "
            f"{len(model.drafted_scales)} with a draft."
        )
        if len(model.labels) == 2:
            return line
        return f"{line}\n{table_of_fractions(model.labels, model.fractions)}"

    def task(self, models: Sequence[HierarchyModel], request: SampleRequest) -> "HierarchyTask | NaturalTask":
        task = HierarchyTask(models, request)
        if not task.spec.natural:
            return task
        from porosynth.kinds.hierarchy.natural import NaturalTask  # Plain sampling starts sooner without it.

        return NaturalTask(models[0], task)


KIND = HierarchyKind()
