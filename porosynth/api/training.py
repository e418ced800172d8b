"""``train``."""

import logging
from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from porosynth.api.fitting import maps_of, train_mesh, train_pairs
from porosynth.api.learning import common_pixel_size, train_hierarchy
from porosynth.api.loading import KINDS, Model
from porosynth.api.observations import Classes, Coordinates, Size, read_observations
from porosynth.api.resources import threads_or_all
from porosynth.arguments import one_of, unused
from porosynth.errors import PorosynthError
from porosynth.io import model_file
from porosynth.io.arrays import as_image, as_pixel_size
from porosynth.io.files import PathLike, check_output
from porosynth.io.grids import is_path, read_stored
from porosynth.io.tiff_reader import Image

log = logging.getLogger(__name__)


def train(
    images: PathLike | ArrayLike | Sequence[PathLike | ArrayLike],
    *,
    output: PathLike | None = None,
    kind: str = "hierarchy",
    pore: float | None = None,
    slices: bool = False,
    planes: str | Sequence[str] | None = None,
    threshold: float | str | None = None,
    pixel_size: tuple[float, float, str] | None = None,
    slice_spacing: float | None = None,
    unknown: float | None = None,
    classes: Classes | None = None,
    size: Size | None = None,
    origin: Coordinates | None = None,
    spacing: Coordinates | None = None,
    estimator: str | None = None,
    reach: int | None = None,
    ridge: float | None = None,
    draft: bool | None = None,
    backend: str = "auto",
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Any:
    """Learn a model from segmented images of one material.

    The same labels give the same model, whatever file or array they come in. A hierarchy's drafts may
    differ from one kind of processor to another.

    Parameters
    ----------
    images : path, array, or a list of them
        TIFF files, or NumPy or CuPy arrays. A hierarchy takes two to eight phases, in images or volumes of
        at least 32 pixels a side. The other kinds take up to 32 classes in 1D to 3D, and GSLIB and STORM
        grids and tables of points too.
    output : path, optional
        Where to save the model, as ``.npz``.
    kind : {"hierarchy", "pairs", "mesh"}
        docs/maps.md describes the second, and docs/meshes.md the third.
    pore : number, optional
        For a hierarchy: the label of the pore space; by default the lowest.
        It changes the reported porosity alone.
    slices : bool
        Take a stack as separate 2D images.
    planes : list of "xy", "xz" and "yz", or text such as "xy,xz,yz"
        For a hierarchy of an anisotropic material: the plane in which each image was cut (docs/volumes.md).
    threshold : number or "otsu", optional
        Segment grey images first: pixels above the threshold become 1, and the others 0.
    pixel_size : PixelSize or (height, width, unit), optional
        Replaces the pixel size that the files state.
    slice_spacing : float, optional
        For a hierarchy of a volume: replaces the distance between slices, in the pixel size's unit.
    unknown : number, optional
        Marks cells with no data, as NaN and a mask do. This and the next four are not for a hierarchy.
    classes : list of numbers or names, optional
        All the classes, with any that are never observed. Names are numbered in this order.
    size : (rows, columns), (slices, rows, columns), or text such as "350x716"
        The grid of a table of points.
    origin, spacing : number, (x, y) or (x, y, z), optional
        That grid's first corner (0), and the size of its cells (1).
    estimator : {"moments", "chains"}, optional
        For pairs: match the observed pairs and fractions, as by default, or use the paper's Eq. 4 to 6.
    reach : int, optional
        For pairs: the longest lag along each direction (1). For a mesh: the number of earlier cells that a
        cell depends on (5 in 1D, 12 in 2D and 61 in 3D).
    ridge : float, optional
        For a mesh: the penalty on its potentials (1).
    draft : bool, optional
        For a hierarchy: False gives the plain histogram model, which is learned far sooner.
    backend, threads
        As for `sample`. Fitting pairs or a mesh runs trial samples, and a hierarchy needs no backend.
    progress : callable, optional
        Is called now and then with the share of the work that is done.

    Returns
    -------
    HierarchyModel, PairModel or MeshModel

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
    names = ["the image"] if len(sources) == 1 else [f"image {k + 1}" for k in range(len(sources))]
    where, report = f"--kind {one_of('kind', kind, *KINDS)}", progress or (lambda share: None)
    cell = as_pixel_size(pixel_size)

    model: Model
    if kind == "hierarchy":
        unused(where, unknown=unknown, classes=classes, size=size, origin=origin, spacing=spacing)
        unused(where, estimator=estimator, reach=reach, ridge=ridge)
        workers, images_read = threads_or_all(threads), list(map(_read, sources, names))
        model = train_hierarchy(
            images_read,
            pore,
            slices,
            planes,
            threshold,
            cell,
            slice_spacing,
            draft is None or draft,
            workers,
            report,
        )
    else:
        unused(
            where,
            pore=pore,
            draft=draft,
            planes=planes,
            slice_spacing=slice_spacing,
            **({"ridge": ridge} if kind == "pairs" else {"estimator": estimator}),
        )
        read = [
            read_observations(*each, unknown, size, origin, spacing)
            for each in zip(sources, names, strict=True)
        ]
        if unknown is not None and all(each.known.all() for each in read):
            log.warning("No cell holds the unknown value %g.", unknown)
        data = *maps_of(read, classes, threshold, slices), cell or common_pixel_size(read)
        if kind == "pairs":
            model = train_pairs(
                *data, estimator=estimator, reach=reach, backend=backend, threads=threads, progress=report
            )
        else:
            model = train_mesh(
                *data, reach=reach, ridge=ridge, backend=backend, threads=threads, progress=report
            )
    if output is not None:
        model.save(output)
    return model


def _read(source: Any, name: str) -> Image:
    image = read_stored(source) if is_path(source) else Image(source, None, name)
    return image._replace(pixels=as_image(image.pixels, image.name))
