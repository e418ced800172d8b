"""Runs a TOML job: checks all its steps, links each to the models of earlier ones, and calls the API."""

import inspect
import os
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import porosynth
from porosynth.cluster.manifest import manifest_for
from porosynth.cluster.pool import Pool
from porosynth.cluster.slurm import slurm_faults, slurm_pool
from porosynth.errors import PorosynthError
from porosynth.io import model_file, outputs, plots, preview
from porosynth.io.files import PathLike, check_output, explained, first_bytes, is_folder
from porosynth.io.formats.registry import output_format, output_suffixes
from porosynth.jobs.job_file import JobStep, read_job
from porosynth.measurement import outputs as reports
from porosynth.measurement import velocity
from porosynth.messages import joined
from porosynth.options.fields import SLURM
from porosynth.options.images import CONVERT, MEASURE
from porosynth.options.models import MIX, SAMPLE, TRAIN
from porosynth.progress import Progress, shared_out

# A job's tables run in this order, and have these keys.
TABLES = {command.name: command.options for command in (CONVERT, TRAIN, MIX, SAMPLE, MEASURE, SLURM)}

_SUFFIXES = {
    "model": model_file.SUFFIXES,
    "image": output_suffixes(),
    "plot": plots.SUFFIXES,
    "preview": preview.SUFFIXES,
    "report": reports.SUFFIXES,
    "velocity": velocity.SUFFIXES,
}

# The command `measure` only prints unless it has an output, but a job's step must leave a file.
_MEASUREMENTS = "measurements.csv"


def run_job(
    path: PathLike, folder: PathLike | None, overrides: dict[str, Any], progress: Progress
) -> list[Path]:
    """Run the job, and return what it wrote. With a `folder`, all of that goes there."""
    tables, faults = read_job(path, TABLES)
    slurm = [table for table in tables if table.command == "slurm"]
    steps = [table for table in tables if table.command != "slurm"]
    faults += _slurm_faults(slurm, steps)
    files = JobFiles(Path(path), folder)
    for step in steps:
        step.options.update({key: value for key, value in overrides.items() if key in TABLES[step.command]})
        faults += [f"{step.title} {fault}" for fault in files.link(step)]
    # These come last, since no step may write an input that a later step names.
    for step in steps:
        for key, suffixes in _outputs_of(step).items():
            found = _faults(_check_target, step.options[key], suffixes, files.inputs)
            faults += [f"{step.title} {fault}" for fault in found]
    if faults:
        count = "a fault" if len(faults) == 1 else f"{len(faults)} faults"
        raise PorosynthError("\n".join([f"{path} has {count}:", *faults]))

    written = []
    with ExitStack() as stack:
        pool = None
        for step, part in zip(steps, shared_out(progress, [1] * len(steps)), strict=True):
            try:
                if slurm and pool is None and "workers" in TABLES[step.command]:
                    logs = Path(folder or Path(path).parent, "slurm-logs")
                    pool = stack.enter_context(
                        slurm_pool(slurm[0].options, logs, step.options.get("threads"))
                    )
                written += _run_step(step, pool, part)
            except PorosynthError as error:
                raise PorosynthError(f"{path}, {step.title}: {error}") from None
    return written


class JobFiles:
    """This follows the files through a job, so that each step finds what the earlier ones make."""

    def __init__(self, job: Path, folder: PathLike | None) -> None:
        self._job, self._folder, self.inputs = job, folder, [job]
        self._models: list[Path] = []
        self._samples: list[Path] = []
        # Where each output goes, by the path that the job names for it.
        self._outputs: dict[Path, Path] = {}

    def link(self, step: JobStep) -> list[str]:
        """Fill in the step's default paths, note what it reads and writes, and return its faults."""
        options, declared, faults = step.options, TABLES[step.command], []
        for key, value in options.items():
            if value is not None:
                faults += _faults(declared[key].checked, value)
                if declared[key].is_path and not declared[key].writes:
                    options[key] = self._link_inputs(value, declared[key].words, faults)
        source = next(iter(declared))
        if source not in options:
            earlier = self._samples if step.command == "measure" else self._models
            if step.command in ("convert", "train") or not earlier:
                faults.append(f"lacks the key {source}.")
            options[source] = list(earlier)
        if step.command == "sample" and not {"size", "hard", "soft", "field", "weights"} & options.keys():
            faults.append("lacks the key size.")

        default = _MEASUREMENTS if step.command == "measure" else declared["output"].default
        if default:
            options.setdefault("output", self._job.parent / default)
        elif "output" not in options:
            faults.append("lacks the key output.")
        named_output = options.get("output")
        for key in _outputs_of(step):
            named = options[key]
            target = named if self._folder is None else Path(self._folder, named.name)
            if target.resolve() in (each.resolve() for each in self._outputs.values()):
                faults.append(f"would write {target} again. Give it its own {key}.")
            self._outputs[named.resolve()] = options[key] = target
        if step.command == "train":
            self._models.append(options["output"])
        elif step.command == "mix":
            self._models = [options["output"]]
        elif step.command == "sample" and named_output:
            self._samples.append(options["output"])
            if {"count", "realization"} & options.keys():
                self._samples[-1] = manifest_for(options["output"])
                self._outputs[manifest_for(named_output).resolve()] = self._samples[-1]
        return faults

    def _link_inputs(self, value: Path | list[Path], words: tuple[str, ...], faults: list[str]) -> Any:
        """Return where an option's files will be. A word such as "core" is no file, unless that exists."""
        if isinstance(value, list):
            return [self._link_inputs(each, words, faults) for each in value]
        if value.name in words and not value.exists():
            return value.name
        if value.resolve() in self._outputs:
            return self._outputs[value.resolve()]
        if not is_folder(value):
            faults += _faults(first_bytes, value, 1)
        self.inputs.append(value)
        return value


def _run_step(step: JobStep, pool: Pool | None, progress: Progress) -> list[Path]:
    """Call the step's public function, and return the paths of its main outputs."""
    for key in _outputs_of(step):
        with explained(step.options[key]):
            step.options[key].parent.mkdir(parents=True, exist_ok=True)
    function = getattr(porosynth, step.command)
    offered = {"client": pool, "describe": True, "progress": progress}
    taken = {name: value for name, value in offered.items() if name in inspect.signature(function).parameters}
    made = function(**step.options, **taken)
    if "describe" not in taken:
        return [step.options["output"]]
    return [each.path for each in (made if isinstance(made, list) else [made])]


def _outputs_of(step: JobStep) -> dict[str, tuple[str, ...]]:
    """Return the keys of the files that a step writes, each with the suffixes that it may have."""
    declared = TABLES[step.command].items()
    return {
        key: _SUFFIXES[option.writes] for key, option in declared if option.writes and step.options.get(key)
    }


def _slurm_faults(slurm: list[JobStep], steps: list[JobStep]) -> list[str]:
    faults = [f"{table.title} {fault}" for table in slurm for fault in slurm_faults(table.options)]
    served = [step for step in steps if "workers" in TABLES[step.command]]
    has_own_workers = any({"workers", "scheduler"} & step.options.keys() for step in served)
    if len(slurm) > 1 or (slurm and (has_own_workers or not served)):
        faults.append("[slurm] must stand once, for a [sample] or [measure] with no workers or scheduler.")
    return faults


def _check_target(target: Path, suffixes: tuple[str, ...], inputs: list[Path]) -> None:
    """Refuse an output that cannot be written. Its folder may be yet to be made."""
    if suffixes == _SUFFIXES["image"] and output_format(target):
        if os.path.lexists(target.parent):
            outputs.check_image_path(target, inputs)
    elif os.path.lexists(target.parent):
        check_output(target, suffixes, inputs=inputs)
    elif target.suffix.lower() not in suffixes:
        raise PorosynthError(f"the output {target} must end in {joined(suffixes, 'or')}.")


def _faults(check: Callable[..., Any], *arguments: Any) -> list[str]:
    """Return the message of a check that fails, as one line in a list."""
    try:
        check(*arguments)
    except PorosynthError as error:
        return [str(error).replace("\n", " ")]
    return []
