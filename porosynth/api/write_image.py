"""`write_image` writes an array in any output format."""

from numpy.typing import ArrayLike

from porosynth.backends.machine import granted_cpus
from porosynth.errors import PorosynthError
from porosynth.io.arrays import as_image
from porosynth.io.files import PathLike
from porosynth.io.geometry import GivenSize, as_geometry, with_slice_spacing
from porosynth.io.outputs import check_image_output, write_output
from porosynth.options.public import public


@public()
def write_image(
    path: PathLike,
    image: ArrayLike,
    *,
    pixel_size: GivenSize | None = None,
    slice_spacing: float | None = None,
) -> None:
    """Write a 2D image, or a stack, as a file that appears whole or not at all.

    Parameters
    ----------
    path : str or path-like
        Its suffix chooses the format (docs/formats.md). One that ends in a slash is a folder of slices.
    image : array
        A NumPy or CuPy array of shape (rows, columns) or (slices, rows, columns).
    pixel_size : text such as "2.5um", PixelSize or (height, width, unit), optional
    slice_spacing : float, optional
        In the same unit. By default, a pixel's width.

    See Also
    --------
    read_image

    Examples
    --------
    >>> import porosynth
    >>> from skimage.data import binary_blobs
    >>> image = binary_blobs(160, blob_size_fraction=0.05, volume_fraction=0.7, rng=1).astype("uint8")
    >>> porosynth.write_image("discs.tif", image, pixel_size=(2.5, 2.5, "um"))
    >>> bool((porosynth.read_image("discs.tif") == image).all())
    True
    """
    pixels = as_image(image, "the image")
    geometry = with_slice_spacing(as_geometry(pixel_size), slice_spacing)
    if not pixels.size:
        raise PorosynthError(f"the image has no pixels: its shape is {pixels.shape}.")
    check_image_output(path, (), pixels.shape, pixels)
    write_output(path, pixels, geometry, {}, threads=granted_cpus())
