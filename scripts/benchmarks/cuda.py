"""What NVRTC makes of the hot kernels, what a sample asks of a GPU, and its speed where there is one."""

import re
import struct
from collections import Counter
from importlib.util import find_spec
from math import prod
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from numpy.typing import NDArray

import porosynth
from benchmarks.fields import CASES, model_file
from benchmarks.measuring import ON_TWO_CORES, cost, row, trained
from benchmarks.nvrtc import compile_variant
from porosynth.backends.base import DeviceArray
from porosynth.backends.cpu import CpuBackend
from porosynth.backends.cuda import BLOCK_THREADS, visible_devices
from porosynth.backends.kernel import Variant
from porosynth.hierarchy.plan.budget import with_replay
from porosynth.hierarchy.plan.spec import SampleSpec
from porosynth.hierarchy.sampling import synthesise
from porosynth.mrf.field import potentials_of
from porosynth.mrf.simulation import Settings, Simulation
from porosynth.progress import unwatched

# Of sm_80: a multiprocessor's registers and warps, and the registers that a warp is given at a time.
_REGISTERS, _WARPS, _GRANULE = 65536, 64, 256

_HOT = ("propose", "accept_proposals", "gibbs", "control_histogram", "count", "couple", "folded_gibbs")


class Counting(CpuBackend):
    """Notes what a GPU would be asked: launches, and the downloads that make the host wait for it."""

    def __init__(self) -> None:
        super().__init__(2)
        self.launches, self.waits = Counter[Variant](), 0

    def _function(self, variant: Variant) -> Any:
        self.launches[variant] += 1
        return super()._function(variant)

    def download(self, array: DeviceArray) -> NDArray[Any]:
        self.waits += 1
        return super().download(array)


def code(images: Path, repeats: int) -> bool:
    if not find_spec("cupy"):
        print("cuda-code is NOT MEASURED: it needs the extra cuda12 or cuda13.\n")
        return True
    jobs = {}
    for name, image, shape in (("8192²", "berea_slice", (8192,) * 2), ("512³", "berea_400", (512,) * 3)):
        spec = with_replay(SampleSpec([porosynth.load(trained(images, image))], shape), 1)
        with Counting() as jobs[name]:
            synthesise(spec, seed=1, effort=1, backend=jobs[name], progress=unwatched)
    field = porosynth.RandomField.potts(0.6)
    potts = Simulation(potentials_of(field), (1, 4096, 4096), Settings(np.full(2, 0.5)), None)
    with Counting() as jobs["Potts"]:
        potts.run(seed=1, realization=0, backend=jobs["Potts"])

    row(
        "Job",
        "Kernel",
        "Launches",
        "Registers",
        "Occupancy",
        "Shared bytes",
        "Instructions",
        "Loads",
        header=True,
    )
    for name, job in jobs.items():
        for variant, launches in job.launches.items():
            constants = vars(variant.constants) if variant.constants else {}
            if variant.kernel.name in _HOT and launches > 2:
                where = ", scale 0" if constants.get("states", 0) == constants.get("phases") else ""
                row(name, variant.kernel.name + where, str(launches), *_facts(variant))
    row("Job", "All launches", "Waits for the device", header=True)
    for name, job in jobs.items():
        row(name, str(job.launches.total()), str(job.waits))
    print()
    return True


def speed(images: Path, repeats: int) -> bool:
    if not visible_devices():
        print("gpu is NOT MEASURED: no GPU was found.\n")
        return True
    potts = next(iter(CASES.values()))
    commands: dict[str, tuple[Any, ...]] = {
        "sample --size 8192": (8192**2, "sample", trained(images, "berea_slice"), "--size", "8192"),
        "sample --size 32768": (32768**2, "sample", trained(images, "berea_slice"), "--size", "32768"),
        "sample --size 512, in 3D": (512**3, "sample", trained(images, "berea_400"), "--size", "512"),
        "Potts, 4096²": (prod(potts.sides) * potts.iterations, "run", model_file(potts)),
    }
    row(
        porosynth.info()["backends"]["cuda"],
        "cuda seconds",
        "cpu seconds",
        "Million a second, cuda",
        header=True,
    )
    for name, (work, *arguments) in commands.items():
        # The first run compiles.
        on_gpu, on_cpu = (
            median([cost(*map(str, arguments), *where).seconds for _ in range(1 + min(repeats, 3))][1:])
            for where in (("--backend", "cuda"), ON_TWO_CORES)
        )
        row(name, f"{on_gpu:.2f}", f"{on_cpu:.2f}", f"{work / on_gpu / 1e6:.0f}")
    print()
    return all(result.status != "failed" for result in porosynth.check())


def _facts(variant: Variant) -> list[str]:
    """Instructions and loads are those in the code, and not how often they run."""
    ptx, cubin, log = compile_variant(variant, 80)
    registers, shared = (
        int((re.findall(form, log) or [0])[0]) for form in (r"(\d+) registers", r"(\d+) bytes smem")
    )
    warps = min(_WARPS, _REGISTERS // (-(-32 * registers // _GRANULE) * _GRANULE))
    occupancy = (warps - warps % (BLOCK_THREADS // 32)) / _WARPS
    loads = len(re.findall(rb"ld\.global", ptx))
    return [str(registers), f"{occupancy:.0%}", str(shared), str(_code_bytes(cubin) // 16), str(loads)]


def _code_bytes(elf: bytes) -> int:
    """Of the sections that are executable."""
    (start,), (size, count) = struct.unpack_from("<Q", elf, 0x28), struct.unpack_from("<2H", elf, 0x3A)
    sections = (struct.unpack_from("<4Q", elf, start + k * size + 8) for k in range(count))
    return sum(length for flags, _, _, length in sections if flags & 4)
