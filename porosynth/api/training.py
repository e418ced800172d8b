"""``train``."""

from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike, NDArray

from porosynth.errors import PorosynthError
from porosynth.hierarchy.model import HierarchyModel
from porosynth.hierarchy.training import SMALLEST_SIDE, learn_histograms
from porosynth.io import model_file
from porosynth.io.arrays import as_image, as_pixel_size
from porosynth.io.files import PathLike, check_output
from porosynth.io.grids import is_path
from porosynth.io.labels import listed, segment, two_labels
from porosynth.io.pixel_size import PixelSize
from porosynth.io.tiff_reader import Image, read_tiff


def train(
    images: PathLike | ArrayLike | Sequence[PathLike | ArrayLike],
    *,
    output: PathLike | None = None,
    pore: float | None = None,
    slices: bool = False,
    threshold: float | str | None = None,
    pixel_size: tuple[float, float, str] | None = None,
    progress: Callable[[float], None] | None = None,
) -> HierarchyModel:
    """Learn a model from two-phase images of one material.

    The same labels give the same model, whatever file or array they come in.

    Parameters
    ----------
    images : path, array, or a list of them
        TIFF files, or NumPy or CuPy arrays, of at least 32 pixels a side.
    output : path, optional
        Where to save the model, as ``.npz``.
    pore : number, optional
        The label of the pore space; by default the lowest. It changes the reported porosity alone.
    slices : bool
        Take a stack as separate 2D images.
    threshold : number or "otsu", optional
        Segment grey images first: pixels above the threshold become 1, and the others 0.
    pixel_size : PixelSize or (height, width, unit), optional
        Replaces the pixel size that the files state.
    progress : callable, optional
        Is called now and then with the share of the work that is done.

    Returns
    -------
    HierarchyModel

    Raises
    ------
    PorosynthError
        If an image cannot be read or learned from, or the output cannot be written.

    Examples
    --------
    >>> model = porosynth.train(image)
    >>> model.porosity == float((image == 0).mean())
    True
    """
    sources: list[Any] = list(images) if isinstance(images, list | tuple) else [images]
    if not sources:
        raise PorosynthError("there is no image to train on.")
    if output is not None:
        check_output(output, model_file.SUFFIXES, inputs=[s for s in sources if is_path(s)])
    read = [
        _read(source, "the image" if len(sources) == 1 else f"image {k + 1}")
        for k, source in enumerate(sources)
    ]
    for image in read:
        _check_shape(image, slices)
    size = as_pixel_size(pixel_size) or _common_pixel_size(read)
    if threshold is not None:
        read = segment(read, threshold)
    labels = two_labels(read)
    pore_label = _pore_label(labels, pore)

    planes = [plane for image in read for plane in image.pixels.reshape(-1, *image.pixels.shape[-2:])]
    histograms = learn_histograms(planes, labels[1], progress or (lambda share: None))
    model = HierarchyModel(labels, pore_label, size, histograms)
    if output is not None:
        model.save(output)
    return model


def _read(source: Any, name: str) -> Image:
    image = read_tiff(source) if is_path(source) else Image(source, None, name)
    return image._replace(pixels=as_image(image.pixels, image.name))


def _check_shape(image: Image, slices: bool) -> None:
    shape = image.pixels.shape
    if min(shape[-2:]) < SMALLEST_SIDE or not image.pixels.size:
        is_colour = len(shape) == 3 and shape[-1] in (3, 4)
        raise PorosynthError(
            f"{image.name} is {' × '.join(map(str, shape))} pixels, which is too small to learn from.\n"
            + ("If its last axis is colour, pass one channel. " if is_colour else "")
            + f"An image needs at least {SMALLEST_SIDE} pixels a side, and should be many grains wide."
        )
    if len(shape) == 3 and shape[0] > 1 and not slices:
        raise PorosynthError(
            f"{image.name} is a stack of {shape[0]} slices, and porosynth learns from 2D images.\n"
            "Add --slices to take each slice as one."
        )


def _common_pixel_size(images: Sequence[Image]) -> PixelSize | None:
    stated = [(image.name, image.pixel_size) for image in images if image.pixel_size]
    for name, size in stated[1:]:
        if not size.matches(stated[0][1]):
            raise PorosynthError(
                f"{name} has pixels of {size}, and {stated[0][0]} of {stated[0][1]}.\n"
                "Train on images of one magnification."
            )
    return stated[0][1] if stated else None


def _pore_label(labels: NDArray[Any], pore: float | None) -> float:
    # NumPy compares a Python float in the labels' own precision, so 0.1 finds a float32 label.
    matches = labels if pore is None else labels[labels == pore]
    if not len(matches):
        given = str(pore).removesuffix(".0")
        raise PorosynthError(
            f"the pore label {given} is not in the image, whose labels are {listed(labels)}."
        )
    label: float = matches[0].item()
    return label
