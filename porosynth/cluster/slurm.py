"""Starts workers as Slurm jobs, through dask-jobqueue."""

import logging
import re
import shutil
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from porosynth.cluster.keys import job_keys
from porosynth.cluster.pool import GO_ON, DaskPool
from porosynth.cluster.starting import LOOPBACK, connect, quietly
from porosynth.errors import PorosynthError
from porosynth.extras import import_extra
from porosynth.io.files import explained
from porosynth.messages import counted, logger

log = logger(__name__)

# These go into a batch script, and so must hold nothing that would end a word or a line there.
_WORD = r"\w[\w.,:+-]*"
_FORMS = {
    "queue": (_WORD, "a partition's name"),
    "account": (_WORD, "an account's name"),
    "interface": (_WORD, "a network interface, such as ib0"),
    "walltime": (r"([0-9]+-)?[0-9]+(:[0-9]+){0,2}", "a time such as 02:00:00"),
    "memory": (r"[0-9]+(\.[0-9]+)? ?[MGT](i?B)?", "an amount such as 8GB"),
    "directives": (r"--?\w[\w.,:=+@/%&|\[\]-]*", "options of sbatch, such as --qos=long"),
}
_LEAST = {"jobs": 1, "cores": 1, "gpus": 0}


def slurm_faults(options: Mapping[str, Any]) -> list[str]:
    """Return what is wrong with the values of a job's [slurm] table."""
    faults = [f"lacks the key {key}." for key in ("jobs", "memory") if key not in options]
    for key, value in options.items():
        if key in _LEAST and value is not None and not _LEAST[key] <= value <= 10**5:
            faults.append(f"{key} is {value}. It must be from {_LEAST[key]} to 100,000.")
        for part in _listed(value) if key in _FORMS else ():
            if not re.fullmatch(_FORMS[key][0], part, re.A | re.I):
                faults.append(f"{key} is {part!r}. It must be {_FORMS[key][1]}.")
    return faults


def job_options(options: Mapping[str, Any], logs: Path) -> dict[str, Any]:
    """Return dask-jobqueue's options. Each job is one worker, and takes one part at a time."""
    if not re.fullmatch(r"[\w./+@,=~-]+", str(logs)):
        raise PorosynthError(f"a batch script cannot name the folder {str(logs)!r}. Use a plainer path.")
    gpus = [f"--gres=gpu:{options['gpus']}"] if options.get("gpus") else []
    return {key: options[key] for key in ("queue", "account", "walltime", "interface") if key in options} | {
        "job_name": "porosynth",
        "cores": 1,
        "processes": 1,
        "job_cpu": options.get("cores", 1),
        "memory": options["memory"],
        "job_extra_directives": [*gpus, *_listed(options.get("directives"))],
        "job_script_prologue": _listed(options.get("prologue")),
        "worker_extra_args": ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"],
        "log_directory": str(logs),
        "protocol": "tls://",
    }


@contextmanager
def slurm_pool(options: Mapping[str, Any], logs: Path, threads: int | None) -> Iterator[DaskPool]:
    """Start a scheduler that admits only this job's keys, submit its workers, and cancel them at the end."""
    jobqueue = import_extra("dask_jobqueue.slurm", "cluster", "a [slurm] table")
    import_extra("cryptography", "cluster", "a [slurm] table")
    settings = job_options(options, logs.absolute())
    if not shutil.which("sbatch"):
        raise PorosynthError("sbatch was not found. Run this job where Slurm's commands are.")
    with explained(logs):
        logs.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        stack.enter_context(quietly())
        settings["security"] = stack.enter_context(job_keys(logs.absolute()))
        try:
            scheduler = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
            cluster = jobqueue.SLURMCluster(
                **settings, scheduler_options=scheduler, silence_logs=logging.CRITICAL
            )
        except (ValueError, OSError, RuntimeError) as error:
            raise PorosynthError(f"the scheduler for Slurm's workers cannot start: {error}") from None
        client = stack.enter_context(connect(stack.enter_context(cluster)))

        # The cluster would submit its jobs in the background, where a refusal is lost.
        log.info("Submitting %s. Their logs go to %s.", counted(options["jobs"], "Slurm job"), logs)
        jobs: list[str] = []
        stack.callback(_cancel, jobs)
        for number in range(options["jobs"]):
            job = jobqueue.SLURMJob(cluster.scheduler_address, name=f"porosynth-{number}", **settings)
            jobs.append(_submit(job.job_script()))
        yield DaskPool(client, threads, expected=len(jobs), check_alive=lambda: _check_alive(jobs, logs))


def _submit(script: str) -> str:
    """Submit a batch script, and return its job's number."""
    answer = subprocess.run(["sbatch", "--parsable"], input=script, capture_output=True, text=True)
    # A site's plugins may print notices first, and a federation adds ";CLUSTER".
    numbers = re.findall(r"^(?:Submitted batch job )?([0-9]+)(?:;\S+)?$", answer.stdout, re.M)
    if answer.returncode or not numbers:
        said = (answer.stderr or answer.stdout).strip() or f"sbatch ended with status {answer.returncode}."
        raise PorosynthError(f"Slurm refuses the workers' job:\n{said}")
    return str(numbers[-1])


def _cancel(jobs: list[str]) -> None:
    if jobs:
        subprocess.run(["scancel", *jobs], capture_output=True)


def _check_alive(jobs: list[str], logs: Path) -> None:
    """Raise if Slurm says that all the jobs have ended. A controller that does not answer says nothing."""
    listed = subprocess.run(
        ["squeue", "--noheader", "--jobs", ",".join(jobs)], capture_output=True, text=True
    )
    if not listed.stdout.strip() and (not listed.returncode or "Invalid job" in listed.stderr):
        raise PorosynthError(
            f"all of Slurm's jobs have ended, and the work has not. Their logs are in {logs}.\n{GO_ON}"
        )


def _listed(value: Any) -> list[str]:
    """Return a key's value as a list, which is empty if the key is not given."""
    if value is None:
        return []
    return value if isinstance(value, list) else [value]
