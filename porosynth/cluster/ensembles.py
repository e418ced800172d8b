"""Makes the realizations of an ensemble, in memory or as numbered files with a manifest."""

from collections.abc import Iterator, Sequence
from math import prod
from pathlib import Path
from typing import Any

from porosynth.cluster.manifest import Manifest, manifest_for, numbered_path, seed_of
from porosynth.cluster.pool import Pool
from porosynth.cluster.task import ExecutionOptions, RunSettings, SamplingTask, StoredSample
from porosynth.errors import PorosynthError
from porosynth.io.files import PathLike, explained
from porosynth.io.zarr_store import record_of
from porosynth.messages import counted, logger
from porosynth.progress import Progress, shared_out, unwatched
from porosynth.resources import SPARE_BYTES, check_memory

log = logger(__name__)

# A manifest's entry has these fields of a `StoredSample` only if the model is a hierarchy.
_OPTIONAL = ("porosity", "periodic", "isotropy_assumed")


def in_memory(
    task: SamplingTask, numbers: range, run: RunSettings, execution: ExecutionOptions, progress: Progress
) -> list[Any]:
    """Return the realizations of these numbers as arrays."""
    size = len(numbers) * prod(task.shape) * task.dtype.itemsize
    check_memory(f"an ensemble of {len(numbers):,}", size + SPARE_BYTES, way=", give an output")
    with execution.pool(run.backend) as pool:
        made = {
            number: image for number, (image, _) in _realize_all(task, numbers, run, None, pool, progress)
        }
    return [made[number] for number in numbers]


def on_disk(
    task: SamplingTask,
    numbers: range,
    run: RunSettings,
    output: PathLike,
    execution: ExecutionOptions,
    progress: Progress,
) -> list[StoredSample]:
    """Write the realizations that are not in the manifest or whose files are gone, and describe all."""
    manifest, settings = Manifest(output), task.settings(run) | {"output": Path(output).name}
    with explained(output):
        Path(output).parent.mkdir(parents=True, exist_ok=True)
    # The output's path is checked before a manifest is written, and the room for the missing files after.
    task.check(numbered_path(output, numbers[0]), copies=0)
    manifest.begin(settings)
    lacking = [number for number in numbers if not _is_written(manifest.entries.get(number), output)]
    if done := len(numbers) - len(lacking):
        log.info("%s of %s realizations are there already.", f"{done:,}", f"{len(numbers):,}")
    if lacking:
        task.check(numbered_path(output, lacking[0]), len(lacking))
        try:
            with execution.pool(run.backend) as pool:
                for number, (_, result) in _realize_all(task, lacking, run, Path(output), pool, progress):
                    manifest.add(_entry(number, result, task))
        finally:
            manifest.flush()
    if len(numbers) > 1:
        manifest.tidy()
    return [_result(manifest.entries[number], task, output) for number in numbers]


def _realize_all(
    task: SamplingTask,
    numbers: Sequence[int],
    run: RunSettings,
    output: Path | None,
    pool: Pool,
    progress: Progress,
) -> Iterator[tuple[int, tuple[Any, StoredSample]]]:
    """Yield each number with its realization, in the order in which they end."""
    if not pool.has_workers:
        for number, part in zip(numbers, shared_out(progress, [1] * len(numbers)), strict=True):
            yield number, _realize((task, run, output), number, part)
        return
    log.info("Sampling with seed %d on %s.", run.seed, counted(pool.slots, "worker"))
    # The client of a remote cluster may lack the workers' backend, and all backends give the same bytes.
    task.prepare(run if pool.is_local else run._replace(backend="auto"))
    work = task, run._replace(threads=pool.threads), output and output.absolute()
    for done, result in enumerate(pool.map(_realize, work, numbers), start=1):
        yield result
        progress(done / len(numbers))


def _realize(
    work: tuple[SamplingTask, RunSettings, Path | None], number: int, progress: Progress = unwatched
) -> tuple[Any, StoredSample]:
    """Make one realization, from its own seed. Its pixels are returned only if it has no file."""
    task, run, output = work
    if output and not manifest_for(output).exists():
        raise PorosynthError(f"a worker cannot see {output.parent}. Write to a folder that all nodes share.")
    own, here = run._replace(seed=seed_of(run.seed, number)), ExecutionOptions(threads=run.threads)
    image, result = task.for_realization(number).make(
        own, output and numbered_path(output, number), here, progress
    )
    return None if output else image, result


def _is_written(entry: dict[str, Any] | None, output: PathLike) -> bool:
    if not (entry and (path := numbered_path(output, entry["realization"])).exists()):
        return False
    if path.is_dir():
        return bool(record_of(path).get("finished"))
    return path.stat().st_size == entry.get("bytes")


def _entry(number: int, result: StoredSample, task: SamplingTask) -> dict[str, Any]:
    return {
        "realization": number,
        "file": result.path.name,
        "seed": result.seed,
        "fractions": dict(zip(map(str, task.labels), result.fractions, strict=True)),
        **{name: getattr(result, name) for name in _OPTIONAL if result.porosity is not None},
        "bytes": None if result.path.is_dir() else result.path.stat().st_size,
    }


def _result(entry: dict[str, Any], task: SamplingTask, output: PathLike) -> StoredSample:
    path, fractions = numbered_path(output, entry["realization"]), tuple(entry["fractions"].values())
    optional = {name: entry[name] for name in _OPTIONAL if name in entry}
    return StoredSample(path, task.shape, entry["seed"], fractions, **optional)
