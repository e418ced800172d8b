"""`sample` synthesises images from a model of any kind."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict, Unpack, overload

from numpy.typing import ArrayLike, DTypeLike, NDArray

from porosynth.arguments import Size, sources_of, unused, whole
from porosynth.cluster import ensembles
from porosynth.cluster.manifest import Manifest
from porosynth.cluster.streaming import store_for
from porosynth.cluster.task import ExecutionOptions, RunSettings, SamplingTask, StoredSample
from porosynth.errors import PorosynthError
from porosynth.inputs.observations import Coordinates
from porosynth.inputs.reading import Sides, read_options
from porosynth.io.checkpoints import Checkpoints, checkpoint_for
from porosynth.io.files import PathLike
from porosynth.io.geometry import GivenSize
from porosynth.io.grids import is_path
from porosynth.io.model_file import StoredModel
from porosynth.io.zarr_store import record_of
from porosynth.kinds.base import SampleRequest, SamplingOptions, refuse_others
from porosynth.kinds.hierarchy.combining import as_hierarchies
from porosynth.kinds.registry import as_model, kind_of
from porosynth.messages import logger
from porosynth.options.models import SAMPLE
from porosynth.options.public import public
from porosynth.progress import unwatched
from porosynth.resources import seed_or_fresh, threads_or_all
from porosynth.threads import host_threads

if TYPE_CHECKING:
    import dask.array

log = logger(__name__)

Models: TypeAlias = StoredModel | PathLike | Sequence[StoredModel | PathLike]


class _Keywords(TypedDict, total=False):
    """These keywords of `sample` have no bearing on the type of its result."""

    plot: PathLike | None
    phases: PathLike | None
    hard: ArrayLike | PathLike | None
    unknown: float | None
    origin: Coordinates | None
    spacing: Coordinates | None
    soft: ArrayLike | PathLike | Sequence[ArrayLike | PathLike] | None
    porosity: float | Sequence[float] | str | None
    field: ArrayLike | PathLike | None
    weights: ArrayLike | PathLike | None
    variability: str | None
    shape: Sides | None
    dtype: DTypeLike | None
    channel: int | str | None
    header_bytes: int | None
    as_stored: bool
    pixel_size: GivenSize | None
    seed: int | None
    effort: float
    tile: Size | None
    workers: int | None
    scheduler: str | None
    client: Any
    backend: str
    threads: int | None
    progress: Callable[[float], None] | None


@overload
def sample(
    model: Models, size: Size | None = None, *, lazy: Literal[True], **options: Unpack[_Keywords]
) -> "dask.array.Array": ...
@overload
def sample(
    model: Models, size: Size | None = None, *, count: int, output: None = None, **options: Unpack[_Keywords]
) -> list[NDArray[Any]]: ...
@overload
def sample(
    model: Models,
    size: Size | None = None,
    *,
    count: int,
    output: PathLike,
    describe: bool = ...,
    **options: Unpack[_Keywords],
) -> list[StoredSample]: ...
@overload
def sample(
    model: Models,
    size: Size | None = None,
    *,
    realization: int,
    output: PathLike,
    count: int | None = None,
    describe: bool = ...,
    **options: Unpack[_Keywords],
) -> StoredSample: ...
@overload
def sample(
    model: Models,
    size: Size | None = None,
    *,
    describe: Literal[True],
    output: PathLike,
    **options: Unpack[_Keywords],
) -> StoredSample: ...
@overload
def sample(
    model: Models,
    size: Size | None = None,
    *,
    output: None = None,
    realization: int | None = None,
    **options: Unpack[_Keywords],
) -> NDArray[Any]: ...
@overload
def sample(
    model: Models, size: Size | None = None, *, output: PathLike, **options: Unpack[_Keywords]
) -> NDArray[Any] | StoredSample: ...
@overload
def sample(
    model: Models,
    size: Size | None = None,
    *,
    output: PathLike | None = None,
    count: int | None = None,
    realization: int | None = None,
    lazy: bool = False,
    describe: bool = False,
    **options: Unpack[_Keywords],
) -> Any: ...
@public(SAMPLE)
def sample(
    model: Models,
    size: Size | None = None,
    *,
    output: PathLike | None = None,
    plot: PathLike | None = None,
    phases: PathLike | None = None,
    hard: ArrayLike | PathLike | None = None,
    unknown: float | None = None,
    origin: Coordinates | None = None,
    spacing: Coordinates | None = None,
    soft: ArrayLike | PathLike | Sequence[ArrayLike | PathLike] | None = None,
    porosity: float | Sequence[float] | str | None = None,
    field: ArrayLike | PathLike | None = None,
    weights: ArrayLike | PathLike | None = None,
    variability: str | None = None,
    shape: Sides | None = None,
    dtype: DTypeLike | None = None,
    channel: int | str | None = None,
    header_bytes: int | None = None,
    as_stored: bool = False,
    pixel_size: GivenSize | None = None,
    seed: int | None = None,
    effort: float = 1.0,
    count: int | None = None,
    realization: int | None = None,
    tile: Size | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    lazy: bool = False,
    describe: bool = False,
    backend: str = "auto",
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Any:
    """Synthesise a new image of a model's material.

    Parameters
    ----------
    model : HierarchyModel, ContinuousModel, PairModel, MeshModel or path
        Or a list of hierarchies, with `field` or `weights`.
    size : int, (rows, columns), (slices, rows, columns), or text such as "1000x3000"
        One number is for every axis of the model. By default, that of `hard` or of another map. Without a
        map, a hierarchy's sample is periodic if each side is a multiple of ``2 ** (model.scales + 1)``.
        A hierarchy of 2D images takes three sides too, and then assumes that the material is isotropic.
    output : path, optional
        Where to write the sample too, in a format of `write_image`, with the seed and the model's hash.
    plot : path, optional
        For a hierarchy: a PNG, SVG or PDF of each scale, its fraction of free cells and its energy.
    phases : path, optional
        For a continuous model: where to write the phases under the values. An ensemble numbers these too.
    hard : array or path, optional
        An image, a grid or a table of points, whose observations are kept.
    unknown, origin, spacing
        Describe `hard`, as for `train`.
    soft : array, path, or a list of them, optional
        A map of the pore's probability, or one for each phase, at the sample's resolution or a coarser one.
        This and the next four are for hierarchies (docs/steering.md). `soft`, `porosity` and
        `variability` also act on the phases of a continuous model.
    porosity : float, or a fraction for each phase, optional
        In place of the model's own.
    field : array or path, optional
        A map of the number of the model, from 0, for each region.
    weights : array or path, optional
        A map that grades from the first model, at 0, through any others to the last, at 1.
    variability : {"none", "natural"}, optional
        By default every sample has the model's own fractions. With ``"natural"``, samples and filled regions
        scatter as pieces of the real material do.
    shape, dtype, channel, header_bytes, as_stored
        As for `read_image`, for the files that leave them open.
    pixel_size
        As for `train`. It replaces the model's in the output, and that of the hard data.
    seed : int, optional
        From 0 to 2**64 − 1. One seed gives the same bytes on every backend and number of threads.
        By default that of unfinished work at `output`, or a fresh one, which is logged.
    effort : float
        Scales the number of sweeps, and so the time.
    count : int, optional
        Makes an ensemble: realizations 0 to `count` − 1, as numbered files with a manifest. This and the
        next six are explained in docs/clusters.md.
    realization : int, optional
        Makes just this one of the ensemble.
    tile : int, sides, or text, optional
        Makes a hierarchy's sample in tiles of about this size, with the same bytes. A sample that would not
        fit in memory is tiled anyway.
    workers : int, optional
        Starts so many Dask workers on this machine, for the realizations or the tiles.
    scheduler : str, optional
        The address of a running Dask scheduler, or its scheduler file.
    client : distributed.Client, optional
    lazy : bool
        Return a hierarchy's sample as a Dask array, of which only the coarse scales are computed yet.
    describe : bool
        Return a `StoredSample` for the `output`, and no pixels.
    backend : {"auto", "cuda", "cpu", "numpy"}
        ``"auto"`` takes the first that works.
    threads : int, optional
        For the cpu backend and the writer; by default, one for each processor granted to this process.
    progress : callable, optional
        Is called now and then with the fraction of the work that is done.

    Returns
    -------
    array
        In the training image's own values and type. It is a CuPy array if `backend` is ``"cuda"``, and
        otherwise a NumPy array, so that a program that leaves the choice open runs on any machine.
        An array that is gathered from tiles is always NumPy's.
    StoredSample
        In its place if the `output` is a realization, is Zarr, or was written in tiles.
    list
        Of either, with `count`.

    Raises
    ------
    PorosynthError
        Before the work starts, if an option is wrong, the sample cannot fit in memory or on disk, or the
        backend cannot run.

    See Also
    --------
    train, compare, simulate

    References
    ----------
    .. [1] Campaigne, W. R. (2012). Frozen-state hierarchical annealing. MASc thesis, University of Waterloo.

    Examples
    --------
    >>> import porosynth
    >>> from skimage.data import binary_blobs
    >>> image = binary_blobs(160, blob_size_fraction=0.05, volume_fraction=0.7, rng=1).astype("uint8")
    >>> model = porosynth.train(image)
    >>> new = porosynth.sample(model, (300, 500), seed=1)
    >>> new.shape
    (300, 500)
    >>> bool(abs((new == model.pore).mean() - model.porosity) < 0.01)
    True
    """
    execution, report = ExecutionOptions(workers, scheduler, client, threads), progress or unwatched
    numbers = _realizations(count, realization)
    if lazy:
        unused("a lazy sample", output=output, count=count, realization=realization, workers=workers)
    if numbers:
        unused("an ensemble", plot=plot)
    if hard is None:
        unused("a sample with no --hard", unknown=unknown, origin=origin, spacing=spacing)
    if describe and output is None:
        raise PorosynthError("there is no output to describe. Give one, or leave out describe.")
    if seed is None and output is not None:
        seed = _seed_of_unfinished_work(output, bool(numbers))
    if seed is None and realization is not None:
        raise PorosynthError("a realization needs its ensemble's --seed. Give every task the same.")
    run = RunSettings(seed_or_fresh(seed), float(effort), backend, threads_or_all(threads))
    options = SamplingOptions(
        hard=hard,
        unknown=unknown,
        origin=origin,
        spacing=spacing,
        soft=soft,
        porosity=porosity,
        field=field,
        weights=weights,
        variability=None if variability == "none" else variability,
        tile=tile,
        plot=plot,
        phases=phases,
    )
    sources = sources_of(model)
    reading = read_options(shape, dtype, channel, header_bytes, as_stored, pixel_size)
    inputs = list(filter(is_path, (*sources, hard, field, weights, *sources_of(soft))))
    request = SampleRequest(size=size, options=options, effort=run.effort, reading=reading, inputs=inputs)
    with host_threads(run.threads):
        task = _task_for(sources, request)

    if lazy:
        return task.make_lazily(run, execution, report)
    if numbers is None:
        image, result = task.make(run, output, execution, report)
        return result if describe or image is None else image
    if task.holds_porosity and variability is None:
        log.info(
            "Every realization is held to one porosity, so their scatter understates the material's. "
            "For error bars, add --variability natural."
        )
    if output is None:
        made = ensembles.in_memory(task, numbers, run, execution, report)
    else:
        made = ensembles.on_disk(task, numbers, run, output, execution, report)
    return made if realization is None else made[0]


def _realizations(count: int | None, realization: int | None) -> range | None:
    """Return the numbers of the realizations to make, or None for a plain sample."""
    if realization is None:
        return None if count is None else range(count)
    if count is not None:
        whole("realization", realization, 0, count - 1)
    return range(realization, realization + 1)


def _seed_of_unfinished_work(output: PathLike, is_ensemble: bool) -> int | None:
    """Return the seed that work at the output began with, so that the same command can go on with it."""
    if not Path(output).name:
        return None
    if is_ensemble:
        return Manifest(output).settings.get("seed")
    settings = record_of(store_for(output)).get("settings") or Checkpoints(checkpoint_for(output)).settings
    return settings.get("seed") if isinstance(settings, dict) else None


def _task_for(sources: list[Any], request: SampleRequest) -> SamplingTask:
    if not sources:
        raise PorosynthError("there is no model to sample.")
    models = [as_model(sources[0])] if len(sources) == 1 else as_hierarchies(sources)
    kind = kind_of(models[0])
    refuse_others(request.options, kind.sampling_options, f"a model of --kind {kind.name}")
    return kind.task(models, request)
