"""A sampling task is a checked request for samples, which any process can carry out for any seed."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from porosynth._version import __version__
from porosynth.cluster.build import this_build
from porosynth.cluster.pool import Pool
from porosynth.cluster.starting import open_pool
from porosynth.errors import PorosynthError
from porosynth.io.files import PathLike
from porosynth.io.model_file import StoredModel
from porosynth.progress import Progress


class StoredSample(NamedTuple):
    """`sample` returns this description of a file that it wrote, where it does not return the pixels.

    Attributes
    ----------
    path : Path
    shape : tuple of int
    seed : int
    fractions : tuple of float
        The fraction of each of the model's labels.
    porosity : float or None
        This and `periodic` are None unless the model has a hierarchy.
    periodic : bool or None
        Whether the sample's edges wrap round.
    isotropy_assumed : bool
        Whether a volume was made from a model of 2D images.
    """

    path: Path
    shape: tuple[int, ...]
    seed: int
    fractions: tuple[float, ...]
    porosity: float | None = None
    periodic: bool | None = None
    isotropy_assumed: bool = False


class RunSettings(NamedTuple):
    """One sample is made with this seed and effort, on this backend and number of threads."""

    seed: int
    effort: float
    backend: str
    threads: int


@dataclass(frozen=True)
class ExecutionOptions:
    """These options of `sample` say where the work runs. `threads` is None unless it was given."""

    workers: int | None = None
    scheduler: str | None = None
    client: Any = None
    threads: int | None = None

    def __post_init__(self) -> None:
        if len(self._places) > 1:
            raise PorosynthError(
                "--workers, --scheduler and a client each say where the work runs. Give one."
            )

    @property
    def is_cluster(self) -> bool:
        """Whether the work goes to Dask's workers."""
        return bool(self._places)

    def pool(self, backend: str) -> AbstractContextManager[Pool]:
        """Start or join the workers, for the length of a block."""
        return open_pool(self.workers, self.scheduler, self.client, backend, self.threads)

    @property
    def _places(self) -> list[Any]:
        return [each for each in (self.workers, self.scheduler, self.client) if each is not None]


class SamplingTask(ABC):
    """A task makes samples of one shape and set of labels. No output may replace one of its `inputs`."""

    # Whether every sample is held to one porosity, so that an ensemble scatters less than the material.
    holds_porosity = False

    def __init__(
        self,
        models: Sequence[StoredModel],
        labels: NDArray[Any],
        shape: tuple[int, ...],
        inputs: Sequence[PathLike],
    ) -> None:
        self.model_hashes = ",".join(model.hash for model in models)
        self.labels, self.shape, self.dtype = labels, shape, labels.dtype
        self.inputs: list[PathLike] = [Path(each).absolute() for each in inputs]

    def settings(self, run: RunSettings) -> dict[str, Any]:
        """Return all that the pixels depend on, so that unfinished work goes on only if that is the same."""
        common = provenance(self.model_hashes, run.seed, run.effort)
        return common | {"porosynth": this_build(), "size": self.shape} | self.conditions()

    def prepare(self, run: RunSettings) -> None:  # noqa: B027
        """Do any work that all seeds share, so that workers which are sent the task need not repeat it."""

    def for_realization(self, number: int) -> "SamplingTask":
        """Return the task for one member of an ensemble, which numbers any further files that it writes."""
        return self

    @abstractmethod
    def conditions(self) -> dict[str, Any]:
        """Return the value or a digest of each option that the sample is conditioned on."""

    @abstractmethod
    def check(self, output: PathLike, copies: int = 1) -> None:
        """Refuse an output that cannot be written, or whose disk could not hold so many like it."""

    @abstractmethod
    def make(
        self, run: RunSettings, output: PathLike | None, execution: ExecutionOptions, progress: Progress
    ) -> tuple[Any, StoredSample]:
        """Make one sample. Return its pixels, or None if they were never all in memory, and its record."""

    def make_lazily(self, run: RunSettings, execution: ExecutionOptions, progress: Progress) -> Any:
        """Return one sample as a Dask array, if this kind of model can make any window by itself."""
        raise PorosynthError("lazy has no meaning for a model that is no hierarchy. Leave it out.")


def provenance(model_hashes: str, seed: int, effort: float) -> dict[str, object]:
    """Return what every sample's file records. It names no machine or time, so one seed gives one file."""
    return {"porosynth": __version__, "model": model_hashes, "seed": seed, "effort": effort}
