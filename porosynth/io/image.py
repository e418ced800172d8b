"""Every reader takes `ReadOptions`, checks the size that a header claims, and returns an `Image`."""

from collections.abc import Iterable, Mapping
from math import prod
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.machine import free_memory
from porosynth.errors import PorosynthError
from porosynth.io.files import PathLike, readable_size
from porosynth.io.geometry import NOT_STATED, Geometry
from porosynth.io.pixel_size import PixelSize
from porosynth.messages import logger, shown_sides

log = logger(__name__)

# The limit is twice a scan of 4096³ bytes.
MOST_DECODED_BYTES = 1 << 37


# A viewer shows bytes below this value as black, unless it is given a palette or a range.
DARK_LABELS = 64


class Palette(NamedTuple):
    """A viewer shows the stored values inverted, or by this table of red, green and blue."""

    inverted: bool = False
    table: tuple[tuple[int, ...], ...] = ()

    @classmethod
    def from_colours(cls, colours: Any) -> "Palette | None":
        """Return the palette with these colours, or None if they are the plain greys."""
        table, ramp = np.asarray(colours, np.uint8).reshape(-1, 3)[:256], np.arange(256)[:, None]
        if (table == ramp[: len(table)]).all():
            return None
        if len(table) == 256 and (table == ramp[::-1]).all():
            return cls(inverted=True)
        return cls(table=tuple(map(tuple, table.tolist())))

    def colours(self) -> NDArray[np.uint8]:
        """Return the red, green and blue of each of the 256 values of a byte."""
        table = np.arange(256, dtype=np.uint8)[:: -1 if self.inverted else 1, None].repeat(3, axis=1)
        table[: len(self.table)] = np.reshape(self.table, (-1, 3))
        return table


class Image(NamedTuple):
    """An image holds 2D or 3D pixels, and the name by which messages refer to them.

    Attributes
    ----------
    fields
        These are the fields that porosynth stored in a sample.
    outside
        This marks the pixels that are left out.
    as_stored
        If this is set, no guess may change the pixels.
    known_type
        If the pixels became floats only to mark missing values as NaN, the others had this type.
    bar_rows
        The file says that this many of the last rows are a microscope's data bar.
    colours
        If the pixels measure blue epoxy, these are the colours of the image or of its middle slice.
    """

    pixels: NDArray[Any]
    geometry: Geometry
    name: str
    palette: Palette | None = None
    fields: Mapping[str, Any] = MappingProxyType({})
    outside: NDArray[np.bool_] | None = None
    as_stored: bool = False
    known_type: np.dtype[Any] | None = None
    bar_rows: int = 0
    colours: NDArray[Any] | None = None

    @property
    def pixel_size(self) -> PixelSize | None:
        return self.geometry.pixel_size

    @property
    def slice_spacing(self) -> float | None:
        return self.geometry.slice_spacing

    @property
    def inside(self) -> NDArray[Any]:
        """Return the pixels that are not left out."""
        return self.pixels if self.outside is None else self.pixels[~self.outside]


class ReadOptions(NamedTuple):
    """These options tell a reader what a file leaves open.

    A file that states its shape or type keeps it. The user's `geometry` replaces the file's in `read_grid`,
    so readers ignore it. `header_bytes` precede a raw file's values. `as_stored` turns off every guess that
    would change a pixel. If the pixels are `transient`, a reader may map the file instead of copying it, so
    the caller must not keep them.
    """

    shape: tuple[int, ...] | None = None
    dtype: str | None = None
    channel: str | None = None
    header_bytes: int | None = None
    geometry: Geometry = NOT_STATED
    as_stored: bool = False
    transient: bool = False

    def or_shaped(self, shape: tuple[int, ...] | None) -> "ReadOptions":
        """Return these options with `shape`, unless the user gave one."""
        return self._replace(shape=self.shape or shape)


AS_STATED = ReadOptions()


def check_decoded(path: PathLike, shape: tuple[int, ...], itemsize: int) -> None:
    """Refuse a shape that is empty or would not fit in memory, before anything is allocated."""
    size, about = prod(shape) * itemsize, f"{path} claims {shown_sides(shape)} values"
    if size <= 0 or min(shape, default=0) <= 0:
        raise PorosynthError(f"{about}, and so has no pixels.")
    if size > MOST_DECODED_BYTES:
        raise PorosynthError(
            f"{about}, which is {readable_size(size)}. The limit is {readable_size(MOST_DECODED_BYTES)}.\n"
            "If its header is right, save a part of it."
        )
    if size > 1 << 24 and 1.5 * size > (free := free_memory()):
        raise PorosynthError(
            f"{about}. Reading them needs {readable_size(size * 3 // 2)} of memory, and "
            f"{readable_size(free)} is free.\nSave a part of it, or use a larger machine."
        )


def in_native_order(pixels: NDArray[Any]) -> NDArray[Any]:
    """Return the pixels in this machine's byte order, swapping them in place."""
    if pixels.dtype.isnative:
        return pixels
    return pixels.byteswap(inplace=True).view(pixels.dtype.newbyteorder())


def damaged(path: PathLike, cause: object) -> PorosynthError:
    """Return the error for a file that is cut off or corrupt."""
    return PorosynthError(
        f"{path} is truncated or damaged: {str(cause).rstrip('.')[:300]}.\nCopy or export it again."
    )


def with_missing(image: Image, missing: NDArray[np.bool_], options: ReadOptions) -> Image:
    """Return the image with NaN for the pixels that hold a code for a missing value, and tell the user."""
    if options.as_stored or not missing.any():
        return image
    log.warning(
        "%s has %s cells of %.10g, which marks a missing value. Add --as-stored to keep it as a value.",
        image.name,
        f"{np.count_nonzero(missing):,}",
        image.pixels.flat[missing.argmax()],
    )
    pixels = image.pixels.astype(np.promote_types(image.pixels.dtype, np.float32), copy=False)
    pixels[missing] = np.nan
    return image._replace(pixels=pixels, known_type=image.pixels.dtype)


def stacked(parts: Iterable[Image], count: int) -> Image:
    """Join `count` slices, or stacks of one shape, with the first's name, geometry and palette.

    Only one part is held at a time.
    """
    for number, part in enumerate(parts):
        if not number:
            whole = part._replace(
                pixels=np.empty((count, *part.pixels.shape), part.pixels.dtype), outside=None
            )
        if part.known_type is not None and whole.known_type is None:
            whole = whole._replace(pixels=whole.pixels.astype(part.pixels.dtype), known_type=part.known_type)
        whole.pixels[number] = part.pixels
        if part.outside is not None:
            outside = np.zeros(whole.pixels.shape, np.bool_) if whole.outside is None else whole.outside
            outside[number] = part.outside
            whole = whole._replace(outside=outside)
        if number == count // 2:
            whole = whole._replace(colours=part.colours)
    shape = (-1, *whole.pixels.shape[-2:])
    return whole._replace(
        pixels=whole.pixels.reshape(shape),
        outside=None if whole.outside is None else whole.outside.reshape(shape),
    )
