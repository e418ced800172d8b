"""What the two kinds of model that are learned from maps of classes have in common."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.io.model_file import Arrays, StoredModel
from porosynth.io.pixel_size import PixelSize
from porosynth.mrf.field import Floats
from porosynth.mrf.neighbourhood import Lags

MOST_CLASSES = 32

# Far above what any fit gives, and within the kernels' arithmetic.
_STRONGEST = 1e4


class Legend(NamedTuple):
    """Class s has ``labels[s]`` in a file. The labels rise, and are 0, 1, … if the classes have names."""

    labels: NDArray[Any]
    names: tuple[str, ...] | None


@dataclass(frozen=True, eq=False, repr=False)
class ClassModel(StoredModel):
    labels: NDArray[Any]
    names: tuple[str, ...] | None
    fractions: Floats
    pixel_size: PixelSize | None
    lags: Lags

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self.labels)} classes, {len(self.lags)} lags, {self.hash[:19]}>"

    def _contents(self) -> tuple[dict[str, Any], Arrays]:
        header = {"names": self.names, "pixel_size": self.pixel_size}
        return header, {"labels": self.labels, "fractions": self.fractions, "lags": self.lags}


def legend_of(model: ClassModel) -> Legend:
    return Legend(model.labels, model.names)


def stored_parts(
    header: dict[str, Any], arrays: Arrays, longest_lag: int
) -> tuple[NDArray[Any], tuple[str, ...] | None, Floats, PixelSize | None, Lags]:
    """The fields of a `ClassModel`, checked."""
    labels, names, lags = arrays["labels"], header["names"], arrays["lags"]
    is_list = labels.ndim == 1 and labels.dtype.kind in "buif" and labels.itemsize <= 8
    if not (is_list and 2 <= len(labels) <= MOST_CLASSES and (labels[:-1] < labels[1:]).all()):
        raise ValueError("its labels are not a list of rising numbers")
    if names is not None and [type(name) for name in names] != [str] * len(labels):
        raise ValueError("it has not one name for each label")
    is_table = lags.dtype == np.int64 and lags.shape[1:] == (3,) and len(lags) > 0
    if not (is_table and -longest_lag <= lags.min() <= lags.max() <= longest_lag and lags.any(axis=1).all()):
        raise ValueError("its lags are not steps between cells")
    pixel_size = None if header["pixel_size"] is None else PixelSize.checked(*header["pixel_size"])
    return labels, names and tuple(names), stored_shares(arrays, "fractions", labels.shape), pixel_size, lags


def stored_table(arrays: Arrays, name: str, shape: tuple[int, ...]) -> Floats:
    table = arrays[name]
    if not (table.dtype == np.float64 and table.shape == shape and (np.abs(table) < _STRONGEST).all()):
        raise ValueError(f"its {name} are not a table of {' × '.join(map(str, shape))} numbers")
    return table


def stored_shares(arrays: Arrays, name: str, shape: tuple[int, ...]) -> Floats:
    if not 0 < (table := stored_table(arrays, name, shape)).min() <= table.max() <= 1:
        raise ValueError(f"its {name} are not shares")
    return table
