"""`convert` writes an image in another format, after any of the steps that prepare it for training."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from porosynth.backends.machine import granted_cpus
from porosynth.errors import PorosynthError
from porosynth.inputs.preparation import Preparation, prepared
from porosynth.inputs.reading import Sides, read_options
from porosynth.io.files import PathLike
from porosynth.io.formats.registry import output_format
from porosynth.io.formats.stl import STL
from porosynth.io.formats.tiff.tags import PROVENANCE_KEYS
from porosynth.io.geometry import GivenSize
from porosynth.io.grids import is_path, read_masked
from porosynth.io.image import Image
from porosynth.io.labels import Pores, distinct_values, pore_labels, recorded_pores
from porosynth.io.outputs import check_image_output, check_image_path, write_output
from porosynth.io.regions import Crop, with_cubic_voxels
from porosynth.io.segmenting import Threshold
from porosynth.io.text.numbers import narrowed
from porosynth.messages import logger
from porosynth.options.images import CONVERT
from porosynth.options.public import public

log = logger(__name__)


@public(CONVERT)
def convert(
    image: PathLike | ArrayLike,
    output: PathLike,
    *,
    resample: bool = False,
    pore: Pores | None = None,
    unknown: float | None = None,
    fill: float | None = None,
    threshold: Threshold | None = None,
    denoise: int | None = None,
    crop: Crop | None = None,
    mask: ArrayLike | PathLike | None = None,
    preview: PathLike | None = None,
    shape: Sides | None = None,
    dtype: DTypeLike | None = None,
    channel: int | str | None = None,
    header_bytes: int | None = None,
    as_stored: bool = False,
    pixel_size: GivenSize | None = None,
) -> NDArray[Any]:
    """Write an image in another format, as `train` would see it, with its pixel size and its origin.

    Parameters
    ----------
    image : path or array
        A file or folder as for `read_image`.
    output : path
        Its suffix chooses the format (docs/formats.md). One that ends in a slash is a folder of slices.
    resample : bool
        Make the voxels cubes of their shortest side, by the nearest neighbour.
    pore : number or sequence of numbers, optional
        The labels that an ``.stl`` surface encloses. By default those that a sample records, or the lowest.
    fill : number, optional
        The value to write for unknown and masked pixels. By default `unknown`, or else NaN.
    unknown, threshold, denoise, crop, mask, preview, pixel_size
        As for `train`.
    shape, dtype, channel, header_bytes, as_stored
        As for `read_image`.

    Returns
    -------
    ndarray
        The pixels that were written.

    See Also
    --------
    read_image, write_image, info

    Examples
    --------
    >>> import numpy as np
    >>> import porosynth
    >>> porosynth.write_image("scan.tif", np.array([[10, 200, 30], [220, 20, 210]], "uint8"))
    >>> porosynth.convert("scan.tif", "rock.mhd", threshold=128, pixel_size="2.5um").tolist()
    [[0, 1, 0], [1, 0, 1]]
    >>> str(porosynth.info("rock.mhd")["pixel_size"])
    '2.5 um'
    """
    inputs = list(filter(is_path, (image, mask)))
    how = Preparation(threshold, denoise, crop, mask, preview, unknown)
    how.check(inputs)
    check_image_path(output, inputs)
    is_surface = output_format(output) is STL
    if pore is not None and not is_surface:
        raise PorosynthError(f"--pore chooses what an .stl surface encloses, and {output} has every label.")
    reading = read_options(shape, dtype, channel, header_bytes, as_stored, pixel_size, threshold)
    read = read_masked(image, "the image", reading)
    if not read.pixels.size:
        raise PorosynthError(f"the image has no pixels: its shape is {read.pixels.shape}.")
    (found,) = prepared([read], how)
    found = with_cubic_voxels(found) if resample else found
    pixels = _filled(found, unknown if fill is None else fill)
    # What a sample's file records of it holds only for its pixels as they are.
    fields = {
        key: read.fields[key] for key in PROVENANCE_KEYS if key in read.fields and pixels is read.pixels
    }
    check_image_output(output, inputs, pixels.shape, pixels)
    if is_surface:
        recorded = recorded_pores(found) if threshold is None else None
        fields = {"pore": pore_labels(distinct_values(found.inside), recorded if pore is None else pore)}
    write_output(output, pixels, found.geometry, fields, threads=granted_cpus(), palette=found.palette)
    return pixels


def _filled(image: Image, value: float | None) -> NDArray[Any]:
    """Return the pixels with this value, or NaN, in place of those that are left out."""
    if image.outside is None:
        return image.pixels
    if value is None:
        log.info("The pixels that are unknown or masked are written as NaN. --fill gives them a value.")
    return np.where(
        image.outside,
        np.float32("nan") if value is None else narrowed(np.array([float(value)])),
        image.pixels,
    )
