"""Define what the pair model and the Markov mesh share, as both are learned from maps of classes."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.io.model_file import Arrays, StoredModel
from porosynth.io.pixel_size import PixelSize
from porosynth.messages import shown_sides
from porosynth.mrf.field import Floats
from porosynth.mrf.neighbourhood import Lags

MOST_CLASSES = 32

# A stored potential must be below this. No fit comes near it, and the kernels' integers can hold it.
_MAX_POTENTIAL = 1e4


class Legend(NamedTuple):
    """A legend maps class s to the value ``labels[s]`` that it has in files.

    The labels rise. If the classes have names, the labels are 0, 1, 2 and so on.
    """

    labels: NDArray[Any]
    names: tuple[str, ...] | None


@dataclass(frozen=True, eq=False, repr=False)
class ClassModel(StoredModel):
    """This is the base of the models that are learned from maps of classes."""

    labels: NDArray[Any]
    names: tuple[str, ...] | None
    fractions: Floats
    pixel_size: PixelSize | None
    lags: Lags

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self.labels)} classes, {len(self.lags)} lags, {self.hash[:19]}>"

    def _contents(self) -> tuple[dict[str, Any], Arrays]:
        """Return the header and the arrays of the model's file."""
        header = {"names": self.names, "pixel_size": self.pixel_size}
        return header, {"labels": self.labels, "fractions": self.fractions, "lags": self.lags}


def legend_of(model: ClassModel) -> Legend:
    """Return a model's labels and names."""
    return Legend(model.labels, model.names)


def stored_parts(
    header: dict[str, Any], arrays: Arrays, longest_lag: int
) -> tuple[NDArray[Any], tuple[str, ...] | None, Floats, PixelSize | None, Lags]:
    """Return the fields of a `ClassModel` from a model file, or raise ValueError if any is invalid."""
    labels, names, lags = arrays["labels"], header["names"], arrays["lags"]
    is_list = labels.ndim == 1 and labels.dtype.kind in "buif" and labels.itemsize <= 8
    if not (is_list and 2 <= len(labels) <= MOST_CLASSES and (labels[:-1] < labels[1:]).all()):
        raise ValueError("its labels are not a list of rising numbers")
    if names is not None and [type(name) for name in names] != [str] * len(labels):
        raise ValueError("it does not have one name for each label")
    is_table = lags.dtype == np.int64 and lags.shape[1:] == (3,) and len(lags) > 0
    if not (is_table and -longest_lag <= lags.min() <= lags.max() <= longest_lag and lags.any(axis=1).all()):
        raise ValueError("its lags are not steps between cells")
    pixel_size = None if header["pixel_size"] is None else PixelSize.checked(*header["pixel_size"])
    fractions = stored_fractions(arrays, "fractions", labels.shape)
    return labels, tuple(names) if names else None, fractions, pixel_size, lags


def stored_table(arrays: Arrays, name: str, shape: tuple[int, ...]) -> Floats:
    """Return a stored array of floats, or raise ValueError if its shape or values are wrong."""
    table = arrays[name]
    if not (table.dtype == np.float64 and table.shape == shape and (np.abs(table) < _MAX_POTENTIAL).all()):
        raise ValueError(f"its {name} are not a table of {shown_sides(shape)} numbers")
    return table


def stored_fractions(arrays: Arrays, name: str, shape: tuple[int, ...]) -> Floats:
    """Return a stored array of fractions, or raise ValueError if any is not above 0 and at most 1."""
    table = stored_table(arrays, name, shape)
    if not 0 < table.min() <= table.max() <= 1:
        raise ValueError(f"its {name} are not between 0 and 1")
    return table
