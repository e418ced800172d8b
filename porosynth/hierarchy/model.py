"""What training learns and sampling needs, and its place in a model file."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.hierarchy.draft.network import LARGEST_WEIGHT, Network, layer_shapes
from porosynth.hierarchy.kernels.blocks import GREY, states_at
from porosynth.io.model_file import StoredModel
from porosynth.io.pixel_size import PixelSize

KIND = "hierarchy"

# The ε of Campaigne 2012, Eq. 4.4, for histograms that sum to 1.
EPSILON = 1e-4

# Bounds on a stored model, far above any real one, that keep the arithmetic within 64 bits.
MOST_SCALES = 24
_MOST_COUNTS = 1 << 44


class Histogram(NamedTuple):
    """How often one scale of the training images has each 3×3 pattern, and each state of a cell."""

    patterns: NDArray[np.int64]
    cells: NDArray[np.int64]


class Drafts(NamedTuple):
    """The networks by scale, and the names of the turns of the images that they also learned from."""

    networks: dict[int, Network]
    symmetries: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class HierarchyModel(StoredModel):
    """A trained frozen-state hierarchy. Get one from `train` or `load`, and pass it to `sample`.

    Attributes
    ----------
    labels : ndarray
        The two labels, lowest first, in the training image's type.
    pore : int, float or bool
        The label of the pore space.
    porosity : float
        The share of the training pixels that have that label.
    scales : int
        The number of scales. Cells of the coarsest are ``2 ** (scales - 1)`` pixels wide.
    drafted_scales : tuple of int
        Those that had enough data for a draft. 0 is the finest.
    symmetries : tuple of str
        The rotations and flips of the images that the drafts also learned from, such as "flip x".
    pixel_size : PixelSize or None
        That of the training image, which samples inherit.
    hash : str
        Identifies the model. It is stored in every sample's metadata.
    """

    labels: NDArray[Any]
    pore: float
    pixel_size: PixelSize | None
    _histograms: tuple[Histogram, ...]
    _drafts: Drafts

    @property
    def scales(self) -> int:
        return len(self._histograms)

    @property
    def drafted_scales(self) -> tuple[int, ...]:
        return tuple(self._drafts.networks)

    @property
    def symmetries(self) -> tuple[str, ...]:
        return self._drafts.symmetries

    @property
    def porosity(self) -> float:
        cells = self._histograms[0].cells
        return float(cells[self.labels == self.pore][0] / cells.sum())

    def __repr__(self) -> str:
        return f"<HierarchyModel: {self.scales} scales, porosity {self.porosity:.4f}, {self.hash[:19]}>"

    def _contents(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        header = {"kind": KIND, "scales": self.scales, "pore": self.pore, "pixel_size": self.pixel_size}
        arrays = {"labels": self.labels}
        for scale, (patterns, cells) in enumerate(self._histograms):
            arrays |= {f"patterns_{scale}": patterns, f"cells_{scale}": cells}
        if self.drafted_scales:
            header |= {"drafted_scales": self.drafted_scales, "symmetries": self.symmetries}
        for scale, network in self._drafts.networks.items():
            arrays |= {f"{name}_{scale}": layer for name, layer in network._asdict().items()}
        return header, arrays


def histograms_of(model: HierarchyModel) -> tuple[Histogram, ...]:
    """Finest first. This is no attribute because it is not public: programs must not come to need it."""
    return model._histograms


def drafts_of(model: HierarchyModel) -> Drafts:
    return model._drafts


def free_shares(histograms: Sequence[Histogram]) -> list[float]:
    """The expected share of each scale's cells that have a grey parent."""
    return [float(cells[GREY] / cells.sum()) for _, cells in histograms[1:]] + [1.0]


def from_contents(header: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> HierarchyModel:
    labels, scales = arrays["labels"], header["scales"]
    is_pair = labels.shape == (2,) and labels.dtype.kind in "buif" and labels.itemsize <= 8
    if not (is_pair and np.isfinite(labels).all() and labels[0] < labels[1]):
        raise ValueError("its labels are not two rising numbers")
    if header["pore"] not in labels.tolist():
        raise ValueError("its pore label is not one of its labels")
    if not 1 <= scales <= MOST_SCALES:
        raise ValueError(f"it claims {scales} scales")

    def counts(name: str, length: int) -> NDArray[np.int64]:
        array = arrays[name]
        is_table = array.shape == (length,) and array.dtype == np.int64
        if not (is_table and array.min() >= 0 and 0 < array.max() < _MOST_COUNTS):
            raise ValueError(f"{name} is not a table of {length} counts")
        return array

    histograms = tuple(
        Histogram(counts(f"patterns_{s}", states_at(s) ** 9), counts(f"cells_{s}", states_at(s)))
        for s in range(scales)
    )
    pixel_size = None if header["pixel_size"] is None else PixelSize.checked(*header["pixel_size"])
    return HierarchyModel(labels, header["pore"], pixel_size, histograms, _stored_drafts(header, arrays))


def _stored_drafts(header: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> Drafts:
    scales, symmetries = header.get("drafted_scales", []), header.get("symmetries", [])
    if scales != [s for s in range(header["scales"]) if s in scales] or any(
        type(s) is not str for s in symmetries
    ):
        raise ValueError("its drafted scales or its symmetries are not a list of such")
    networks = {scale: Network(*(arrays[f"{name}_{scale}"] for name in Network._fields)) for scale in scales}
    for scale, network in networks.items():
        for layer, shape in zip(network, layer_shapes(states_at(scale)), strict=True):
            is_table = layer.shape == shape and layer.dtype == np.int16
            if not (is_table and -LARGEST_WEIGHT <= layer.min() <= layer.max() <= LARGEST_WEIGHT):
                raise ValueError(f"the draft of scale {scale} is not a network's weights")
    return Drafts(networks, tuple(symmetries))
