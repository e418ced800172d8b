"""The seed, effort, threads and memory that a job runs with."""

import numbers
import os

from porosynth.arguments import whole
from porosynth.backends.machine import free_memory, granted_cpus
from porosynth.errors import PorosynthError
from porosynth.io.files import readable_size

MOST_THREADS = 4096
MOST_EFFORT = 1000

# Tables, stacks and the writer's buffers.
SPARE_BYTES = 64 << 20


def seed_or_fresh(seed: int | None) -> int:
    return whole("seed", int.from_bytes(os.urandom(6)) if seed is None else seed, 0, 2**64 - 1)


def checked_effort(effort: float) -> float:
    if not (isinstance(effort, numbers.Real) and 0 < effort <= MOST_EFFORT):
        raise PorosynthError(f"the effort is {effort!r}. It must be above 0 and at most {MOST_EFFORT}.")
    return float(effort)


def threads_or_all(threads: int | None) -> int:
    return whole("number of threads", granted_cpus() if threads is None else threads, 1, MOST_THREADS)


def check_memory(what: str, need: int, free_on_gpu: int | None = None, way: str = "") -> None:
    free, name, other_way = free_on_gpu, "GPU memory", ", use --backend cpu"
    if free is None:
        free, name, other_way = free_memory(), "memory", ""
    if need > free:
        raise PorosynthError(
            f"{what} needs at least {readable_size(need)} of {name}, and "
            f"{readable_size(free)} is free.\n"
            f"Ask for a smaller size{way}{other_way}, or use a larger machine."
        )
