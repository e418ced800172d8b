"""``sample``."""

from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike

from porosynth.api.briefing import Wishes, brief_for
from porosynth.api.drawing import draw, provenance, sides_for
from porosynth.api.loading import Model, as_model
from porosynth.api.mixing import as_hierarchies
from porosynth.api.observations import Coordinates, Size, classified, read_observations
from porosynth.api.resources import checked_effort, seed_or_fresh, threads_or_all
from porosynth.api.synthesising import synthesise
from porosynth.arguments import unused
from porosynth.errors import PorosynthError
from porosynth.hierarchy.model import HierarchyModel
from porosynth.io.files import PathLike
from porosynth.io.grids import is_path
from porosynth.io.outputs import check_image_output, write_output
from porosynth.io.plots import check_plot
from porosynth.mrf.legend import legend_of


def sample(
    model: Model | PathLike | Sequence[Model | PathLike],
    size: Size | None = None,
    *,
    output: PathLike | None = None,
    plot: PathLike | None = None,
    hard: ArrayLike | PathLike | None = None,
    unknown: float | None = None,
    origin: Coordinates | None = None,
    spacing: Coordinates | None = None,
    soft: ArrayLike | PathLike | Sequence[ArrayLike | PathLike] | None = None,
    porosity: float | Sequence[float] | str | None = None,
    field: ArrayLike | PathLike | None = None,
    weights: ArrayLike | PathLike | None = None,
    seed: int | None = None,
    effort: float = 1.0,
    backend: str = "auto",
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Any:
    """Synthesise a new image of a model's material.

    Parameters
    ----------
    model : HierarchyModel, PairModel, MeshModel or path
        Or a list of hierarchies, with `field` or `weights`.
    size : int, (rows, columns), (slices, rows, columns), or text such as "1000x3000"
        One number is for every axis of the model. By default, that of `hard` or of another map. Without a
        map, a hierarchy's sample is periodic if each side is a multiple of ``2 ** (model.scales + 1)``.
        A hierarchy of 2D images takes three sides too, and then assumes that the material is isotropic.
    output : path, optional
        Where to write the sample too, in a format of `write_image`, with the seed and the model's hash.
    plot : path, optional
        For a hierarchy: a PNG, SVG or PDF of each scale, its share of free cells and its energy.
    hard : array or path, optional
        An image, a grid or a table of points, whose observations are kept.
    unknown, origin, spacing
        Describe `hard`, as for `train`.
    soft : array, path, or a list of them, optional
        A map of the pore's probability, or one for each phase, at the sample's resolution or a coarser one.
        This and the next three are for hierarchies (docs/steering.md).
    porosity : float, or a fraction for each phase, optional
        In place of the model's own.
    field : array or path, optional
        A map of the number of the model, from 0, for each region.
    weights : array or path, optional
        A map that grades from the first model, at 0, through any others to the last, at 1.
    seed : int, optional
        From 0 to 2**64 − 1. One seed gives the same bytes on every backend and number of threads.
        Without it a fresh one is drawn, and logged to the ``porosynth`` logger.
    effort : float
        Scales the number of sweeps, and so the time.
    backend : {"auto", "cuda", "cpu", "numpy"}
        ``"auto"`` takes the first that works.
    threads : int, optional
        For the cpu backend and the writer; by default, one for each processor granted to this process.
    progress : callable, optional
        Is called now and then with the share of the work that is done.

    Returns
    -------
    array
        In the training image's own labels and type. It is a CuPy array if `backend` is ``"cuda"``, and
        otherwise a NumPy array, so that a program that leaves the choice open runs on any machine.

    Raises
    ------
    PorosynthError
        Before the work starts, if an option is wrong, the sample cannot fit in memory or on disk, or the
        backend cannot run.

    Examples
    --------
    >>> model = porosynth.train(image)
    >>> new = porosynth.sample(model, (300, 500), seed=1)
    >>> new.shape
    (300, 500)
    >>> bool(abs((new == model.pore).mean() - model.porosity) < 0.005)
    True
    """
    seed, threads, effort = seed_or_fresh(seed), threads_or_all(threads), checked_effort(effort)
    sources: list[Any] = list(model) if isinstance(model, list | tuple) else [model]
    if not sources:
        raise PorosynthError("there is no model to sample.")
    maps = [hard, field, weights, *(soft if isinstance(soft, list | tuple) else [soft])]
    inputs, report = [each for each in (*sources, *maps) if is_path(each)], progress or (lambda share: None)
    model = as_model(sources[0])
    if hard is None:
        unused("a sample with no --hard", unknown=unknown, origin=origin, spacing=spacing)
    if isinstance(model, HierarchyModel) or len(sources) > 1:
        if plot is not None:
            check_plot(plot, inputs)
        models, wishes = (
            as_hierarchies([model, *sources[1:]]),
            Wishes(hard, unknown, origin, spacing, soft, porosity, field, weights),
        )
        brief = brief_for(models, size, wishes)
        return synthesise(models, brief, wishes, output, plot, inputs, seed, effort, backend, threads, report)

    unused(
        "a model that is no hierarchy", plot=plot, soft=soft, porosity=porosity, field=field, weights=weights
    )
    sides = None if size is None and hard is not None else sides_for(model, size)
    read = None if hard is None else read_observations(hard, "the hard data", unknown, sides, origin, spacing)
    sides = sides or sides_for(model, read and read.known.shape)
    known = classified(read, legend_of(model)) if read else None
    if output is not None:
        check_image_output(output, inputs, sides, model.labels.dtype)
    pixels, image = draw(
        model, sides, known, seed=seed, effort=effort, backend=backend, threads=threads, progress=report
    )
    if output is not None:
        pixel_size = (read and read.pixel_size) or model.pixel_size
        write_output(output, pixels, pixel_size, provenance(model, seed, effort), threads=threads)
    return image
