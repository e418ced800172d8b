"""The part of ``run`` that runs a TOML job."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from porosynth.api.loading import KINDS
from porosynth.api.mixing import mix
from porosynth.api.resources import MOST_THREADS, checked_effort, seed_or_fresh, threads_or_all
from porosynth.api.sampling import sample
from porosynth.api.training import train
from porosynth.arguments import one_of, shares_of, sides_of, whole
from porosynth.backends.choice import NAMES
from porosynth.cluster.manifest import MOST_REALIZATIONS
from porosynth.cluster.pool import Pool
from porosynth.cluster.slurm import slurm_faults, slurm_pool
from porosynth.errors import PorosynthError
from porosynth.io import model_file, outputs, plots, preview, zarr_store
from porosynth.io.files import PathLike, alternatives, check_output, explained, first_bytes, is_folder
from porosynth.io.job_file import Kind, Step, read_job
from porosynth.io.regions import CORE
from porosynth.progress import Progress, shared_out

_PATH = Kind("a path in quotes", (str,), is_path=True)
_PATHS = Kind("a path in quotes, or a list of them", (str,), many=True, is_path=True)
_TEXT, _TEXTS = Kind("text in quotes", (str,)), Kind("text in quotes, or a list", (str,), many=True)
_FLAG, _WHOLE, _NUMBER = (
    Kind("true or false", (bool,)),
    Kind("a whole number", (int,)),
    Kind("a number", (int, float)),
)
_NUMBERS = Kind("a number, or a list", (int, float, str), many=True)
_SIZE = Kind('a size such as 512, "300x500" or [300, 500]', (int, str), many=True)

_SHARED = {"output": _PATH, "size": _SIZE, "unknown": _NUMBER, "origin": _NUMBERS, "spacing": _NUMBERS}
_SHARED |= {"shape": _SIZE, "dtype": _TEXT, "channel": Kind("a name in quotes, or a number", (int, str))}
_SHARED |= {"backend": _TEXT, "threads": _WHOLE}
KEYS = {
    "train": {
        "images": _PATHS,
        "kind": _TEXT,
        "pore": _NUMBER,
        "slices": _FLAG,
        "planes": _TEXTS,
        "draft": _FLAG,
    }
    | {
        "threshold": Kind('"otsu", a number, or a list', (int, float, str), many=True),
        "denoise": _WHOLE,
        "crop": _TEXT,
        "mask": _PATH,
        "preview": _PATH,
        "pixel_size": _NUMBERS,
        "slice_spacing": _NUMBER,
    }
    | {"classes": _NUMBERS, "estimator": _TEXT, "reach": _WHOLE, "ridge": _NUMBER}
    | _SHARED,
    "mix": {"models": _PATHS, "weights": _NUMBERS, "output": _PATH},
    "sample": {
        "model": _PATHS,
        "plot": _PATH,
        "hard": _PATH,
        "soft": _PATHS,
        "porosity": _NUMBERS,
        "field": _PATH,
    }
    | {"weights": _PATH, "seed": _WHOLE, "effort": _NUMBER}
    | {"count": _WHOLE, "realization": _WHOLE, "tile": _SIZE, "workers": _WHOLE, "scheduler": _TEXT}
    | _SHARED,
    "slurm": {"jobs": _WHOLE, "cores": _WHOLE, "gpus": _WHOLE, "memory": _TEXT, "walltime": _TEXT}
    | {"queue": _TEXT, "account": _TEXT, "interface": _TEXT, "directives": _TEXTS, "prologue": _TEXTS},
}

_COMMANDS: dict[str, tuple[Callable[..., Any], str, tuple[str, ...]]] = {
    "train": (train, "model.npz", model_file.SUFFIXES),
    "mix": (mix, "mixed.npz", model_file.SUFFIXES),
    "sample": (sample, "sample.tif", outputs.SUFFIXES),
}
_WRITTEN = ("output", "plot", "preview")

# What can be judged of a value without the files.
_CHECKS: dict[str, Callable[[Any], Any]] = {
    "size": sides_of,
    "seed": seed_or_fresh,
    "tile": sides_of,
    "count": lambda count: whole("count", count, 1, MOST_REALIZATIONS),
    "workers": lambda count: whole("number of workers", count, 1, MOST_THREADS),
    "effort": checked_effort,
    "threads": threads_or_all,
    "porosity": partial(shares_of, "porosity"),
    "backend": lambda name: one_of("backend", name, "auto", *NAMES),
    "kind": lambda name: one_of("kind", name, *KINDS),
}


def run_job(
    path: PathLike, folder: PathLike | None, overrides: dict[str, Any], progress: Callable[[float], None]
) -> list[Path]:
    """What it wrote. With a `folder`, all of that goes there."""
    steps, faults = read_job(path, KEYS)
    slurm, steps = [s for s in steps if s.command == "slurm"], [s for s in steps if s.command != "slurm"]
    faults += [f"{each.title} {fault}" for each in slurm for fault in slurm_faults(each.options)]
    sampling = [step for step in steps if step.command == "sample"]
    if slurm and (
        len(slurm) > 1 or not sampling or any({"workers", "scheduler"} & s.options.keys() for s in sampling)
    ):
        faults.append("[slurm] must stand once, for a [sample] that has no workers or scheduler of its own.")
    made: dict[Path, Path] = {}
    read, models = [Path(path)], list[Path]()
    for step in steps:
        step.options.update({key: value for key, value in overrides.items() if key in KEYS[step.command]})
        step.options.setdefault("output", Path(path).parent / _COMMANDS[step.command][1])
        faults += [f"{step.title} {fault}" for fault in _link(step, made, read, models, folder)]
    # An input that a later step names must not be written by an earlier one either.
    for step in steps:
        for key, suffixes in zip(
            _WRITTEN, (_COMMANDS[step.command][2], plots.SUFFIXES, preview.SUFFIXES), strict=True
        ):
            if target := step.options.get(key):
                faults += [
                    f"{step.title} {fault}" for fault in _faults(_check_target, target, suffixes, read)
                ]
    if faults:
        count = "a fault" if len(faults) == 1 else f"{len(faults)} faults"
        raise PorosynthError("\n".join([f"{path} has {count}:", *faults]))

    written = []
    with ExitStack() as stack:
        client = None
        for step, part in zip(steps, shared_out(progress, [1] * len(steps)), strict=True):
            try:
                if slurm and step.command == "sample":
                    logs = Path(folder or Path(path).parent, "slurm-logs")
                    client = client or stack.enter_context(
                        slurm_pool(slurm[0].options, logs, step.options.get("threads"))
                    )
                written += _run_step(step, client, part)
            except PorosynthError as error:
                raise PorosynthError(f"{path}, {step.title}: {error}") from None
    return written


def _run_step(step: Step, client: Pool | None, progress: Progress) -> list[Path]:
    options = dict(step.options)
    for target in filter(None, map(options.get, _WRITTEN)):
        with explained(target):
            target.parent.mkdir(parents=True, exist_ok=True)
    if step.command != "sample":
        _COMMANDS[step.command][0](**options, **({"progress": progress} if step.command == "train" else {}))
        return [options["output"]]
    made = sample(**options, client=client, describe=True, progress=progress)
    return [each.path for each in (made if isinstance(made, list) else [made])]


def _link(
    step: Step, made: dict[Path, Path], read: list[Path], models: list[Path], folder: PathLike | None
) -> list[str]:
    """Points the step at what earlier ones make, notes what it reads and makes, and returns its faults."""
    options, faults = step.options, []
    if (mask := options.get("mask")) and mask.name == CORE and not mask.exists():
        options["mask"] = CORE
    for key, value in options.items():
        if key in _CHECKS and value is not None:
            faults += _faults(_CHECKS[key], value)
        if KEYS[step.command][key].is_path and value and value != CORE and key not in _WRITTEN:
            paths = value if isinstance(value, list) else [value]
            for each in (each for each in paths if each.resolve() not in made):
                faults += [] if is_folder(each) else _faults(first_bytes, each, 1)
                read.append(each)
            paths = [made.get(each.resolve(), each) for each in paths]
            options[key] = paths if isinstance(value, list) else paths[0]

    source = next(iter(KEYS[step.command]))
    if source not in options:
        if step.command == "train" or not models:
            faults.append(f"lacks the key {source}.")
        options[source] = list(models)
    if step.command == "sample" and not {"size", "hard", "soft", "field", "weights"} & options.keys():
        faults.append("lacks the key size.")

    for key in (key for key in _WRITTEN if options.get(key)):
        named, target = (
            options[key].resolve(),
            options[key] if folder is None else Path(folder, options[key].name),
        )
        if target.resolve() in (each.resolve() for each in made.values()):
            faults.append(f"would write {target} again. Give it its own {key}.")
        made[named] = options[key] = target
    if step.command != "sample":
        models[:] = [*(models if step.command == "train" else ()), options["output"]]
    return faults


def _check_target(target: Path, suffixes: tuple[str, ...], inputs: list[Path]) -> None:
    if target.suffix.lower() == zarr_store.SUFFIX and zarr_store.SUFFIX in suffixes:
        if is_folder(target.parent):
            zarr_store.check_store_output(target, inputs, 0)
    elif os.path.lexists(target.parent):
        check_output(target, suffixes, inputs=inputs)
    elif target.suffix.lower() not in suffixes:
        raise PorosynthError(f"the output {target} must end in {alternatives(suffixes)}.")


def _faults(check: Callable[..., Any], *arguments: Any) -> list[str]:
    try:
        check(*arguments)
    except PorosynthError as error:
        return [str(error).replace("\n", " ")]
    return []
