"""Zarr stores an array in chunks, and OME-Zarr adds axes, sizes and coarser levels."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.io import zarr_store
from porosynth.io.boxes import box_of
from porosynth.io.channels import choose_channel
from porosynth.io.files import PathLike, real_path, replace_folder
from porosynth.io.formats.base import FileFormat, OutputImage
from porosynth.io.geometry import NOT_STATED, Geometry, in_one_unit
from porosynth.io.image import Image, ReadOptions, check_decoded
from porosynth.io.zarr_store import record_of, refuse_unfinished


def read_zarr(path: PathLike, options: ReadOptions) -> Image:
    """Read a Zarr array, or the finest level of an OME-Zarr image."""
    store = ZarrImage(path, options.channel)
    check_decoded(path, store.shape, store.dtype.itemsize)
    return store.part(box_of(store.shape))


class ZarrImage:
    """This `Boxed` array reads a store on demand. Any axis but its 2 or 3 must be channels, or 1 long."""

    def __init__(self, path: PathLike, channel: str | None = None) -> None:
        import zarr

        self._name = str(path)
        self.geometry = NOT_STATED
        # The path may name one level, within a store that is unfinished.
        for folder in (path, real_path(path).parent):
            refuse_unfinished(folder)
        with self._explained():
            node: Any = zarr.open(real_path(path), mode="r")
            names: list[str] = []
            if isinstance(node, zarr.Group):
                node, names = self._image_in(node)
            self._array, sides = node, node.shape
            if record_of(path) and node.nchunks_initialized < node.nchunks:
                raise ValueError("some of its chunks are missing")
        self._fixed = {}
        names = names[-len(sides) :]
        if "c" in names and sides[names.index("c")] > 1:
            axis = names.index("c")
            self._fixed[axis] = choose_channel(path, [""] * min(sides[axis], 1000), channel)
        is_named = len(names) == len(sides) and {"x", "y"} <= set(names)
        plane = [names.index(name) for name in "xy"] if is_named else range(len(sides))[-2:]
        kept = [k for k in range(len(sides)) if k not in self._fixed and (sides[k] != 1 or k in plane)]
        if not 2 <= len(kept) <= 3 or node.dtype.kind not in "buif":
            raise PorosynthError(
                f"{path} holds {node.dtype} in the shape {sides}. Save one image, or one stack."
            )
        check_decoded(path, node.chunks, node.dtype.itemsize)
        # The stored axes may come in any order, and are returned as z, y, x.
        if is_named and {names[k] for k in kept} <= set("xyz"):
            kept.sort(key=lambda k: names[k], reverse=True)
        self._kept, self.shape = kept, tuple(sides[k] for k in kept)
        self.dtype: np.dtype[Any] = node.dtype.newbyteorder("=")

    def __getitem__(self, box: Any) -> NDArray[Any]:
        index = self._fixed | dict(zip(self._kept, box, strict=True))
        with self._explained():
            found = self._array[tuple(index.get(k, 0) for k in range(self._array.ndim))]
        return np.ascontiguousarray(np.transpose(found, np.argsort(np.argsort(self._kept))), self.dtype)

    def part(self, box: Any) -> Image:
        """Read a box as an image."""
        fields = record_of(self._name).get("fields")
        fields = fields if isinstance(fields, dict) else {}
        return Image(
            self[box], self.geometry.cropped(tuple(along.start for along in box)), self._name, fields=fields
        )

    def _image_in(self, group: Any) -> tuple[Any, list[str]]:
        """Return a group's finest array, and the names of its axes."""
        attributes = dict(group.attrs)
        images = attributes.get("ome", attributes).get("multiscales")
        if images:
            finest, axes = images[0]["datasets"][0], images[0].get("axes", list("tczyx"))
            with suppress(ValueError, LookupError, TypeError, AttributeError):
                self.geometry = _geometry_of(images[0])
            return group[finest["path"]], list(map(_axis_name, axes))
        # bioformats2raw puts the image in a group named 0.
        if "bioformats2raw.layout" in attributes.get("ome", attributes) and "1" not in group:
            return self._image_in(group["0"])
        arrays = dict(group.arrays())
        if len(arrays) != 1:
            inside = Path(self._name, min(arrays or dict(group.groups()), default="NAME"))
            raise PorosynthError(
                f"{self._name} is a group of {len(arrays)} arrays. Name one, as in {inside}."
            )
        return arrays.popitem()[1], []

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (PorosynthError, MemoryError):
            raise
        except Exception as error:  # Each codec raises its own kinds.
            raise PorosynthError(f"{self._name} is a damaged Zarr store: {error}.\nCopy it again.") from None


def _axis_name(axis: Any) -> str:
    if isinstance(axis, str):
        return axis.lower()
    return "c" if axis.get("type") == "channel" else str(axis["name"]).lower()


def _geometry_of(image: dict[str, Any]) -> Geometry:
    """Apply the finest level's scale and translation, and then those of the whole image."""
    names = list(map(_axis_name, image["axes"]))
    scale, centre = np.ones(len(names)), np.zeros(len(names))
    for owner in (image["datasets"][0], image):
        for step in owner.get("coordinateTransformations", ()):
            factor = np.array(step.get("scale", 1), float)
            scale, centre = scale * factor, centre * factor + np.array(step.get("translation", 0), float)
    spatial = [names.index(name) for name in ("xyz" if "z" in names else "xy")]
    (steps, unit), (place, _) = (
        in_one_unit([(values[k], image["axes"][k].get("unit", "")) for k in spatial])
        for values in (scale, centre)
    )
    return Geometry.stated(steps, unit, centre=place)


def write_zarr(path: PathLike, image: OutputImage) -> None:
    """Write a whole image. It replaces an earlier store only once it is complete."""
    refuse_unfinished(path)
    shape, target = image.pixels.shape, real_path(path)
    with zarr_store.new_store(path, shape, image.pixels.dtype, (), {}) as partial:
        zarr_store.copy_boxes(image.pixels, zarr_store.open_level(partial))
        for parts in zarr_store.coarser_boxes(shape):
            for part in parts:
                zarr_store.fill_level(partial, part)
        inverted, record = bool(image.palette and image.palette.inverted), {"fields": dict(image.fields)}
        zarr_store.finish(partial, shape, image.value_range, inverted, image.geometry, record)
        replace_folder(partial, target)


def _is_zarr(folder: Path) -> bool:
    return zarr_store.is_store(folder) or folder.suffix.lower() == zarr_store.SUFFIX


ZARR = FileFormat(
    "Zarr",
    (zarr_store.SUFFIX,),
    read_zarr,
    write_zarr,
    sniff_folder=_is_zarr,
    check_path=zarr_store.check_store_output,
    compressed_suffixes=(zarr_store.SUFFIX,),
)
