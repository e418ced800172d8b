"""Run the kernels' headers as CuPy raw kernels, on the current device."""

import os
import sys
from collections.abc import Iterable
from concurrent.futures import FIRST_EXCEPTION, wait
from typing import Any

from numpy.typing import DTypeLike, NDArray

from porosynth.backends import diagnosis, driver
from porosynth.backends.base import Backend, DeviceArray, DeviceError, DeviceMemoryError
from porosynth.backends.kernel import Variant
from porosynth.backends.sources import kernel_source
from porosynth.messages import logger
from porosynth.threads import background

log = logger(__name__)

# Without fused multiply-adds, floats round as NumPy's do.
OPTIONS = ("--std=c++17", "--fmad=false")
BLOCK_THREADS = 128

# A few patterns take most of the atomic additions, and spreading them over shards shortens the queue.
_MOST_SHARDS = 8

# Each run of NVRTC takes a few hundred megabytes of the host's memory.
_MOST_COMPILERS = 8

# CuPy does not say what its cache holds. Kernels that take more seconds than this are being compiled.
_NOTICE_AFTER = 0.5


class CudaBackend(Backend):
    """Runs kernels on an NVIDIA GPU, with one thread for each item. Up to `threads` compile at once."""

    name = "cuda"

    def __init__(self, threads: int) -> None:
        self._cupy, self._threads = _import_cupy(), threads
        self._kernels: dict[Variant, Any] = {}
        self._has_given_notice = False
        # After a fault, the GPU may not even tell its name.
        runtime = self._cupy.cuda.runtime
        self._device = runtime.getDevice()
        self._model = bytes(runtime.getDeviceProperties(self._device)["name"]).decode(errors="replace")

    def describe(self) -> str:
        return self._model

    def shards(self, items: int) -> int:
        return max(1, min(_MOST_SHARDS, items // BLOCK_THREADS))

    def free_device_memory(self) -> int:
        free, _total = self._cupy.cuda.runtime.memGetInfo()
        return int(free + self._cupy.get_default_memory_pool().free_bytes())

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike) -> DeviceArray:
        return self._cupy.zeros(shape, dtype)

    def upload(self, array: NDArray[Any]) -> DeviceArray:
        return self._cupy.asarray(array, order="C")

    def lend(self, array: NDArray[Any]) -> DeviceArray:
        return self.upload(array)

    def download(self, array: DeviceArray) -> NDArray[Any]:
        host: NDArray[Any] = array.get()
        return host

    def prepare(self, variants: Iterable[Variant]) -> None:
        new = [variant for variant in dict.fromkeys(variants) if variant not in self._kernels]
        if new and not self._kernels:
            # CuPy loads its compiler on first use, and an unusable GPU should fail once and at once.
            self._compile(new.pop(0))
        if not new:
            return
        new.sort(key=lambda variant: len(kernel_source(variant, "cu")), reverse=True)
        # CuPy releases Python's lock while NVRTC runs, so threads compile side by side.
        with background(min(self._threads, _MOST_COMPILERS)) as compilers:
            jobs = [compilers.submit(self._compile, variant) for variant in new]
            if wait(jobs, _NOTICE_AFTER, FIRST_EXCEPTION).not_done and not self._has_given_notice:
                log.info("Compiling kernels for the GPU (%s). This takes some seconds, once.", self._model)
                self._has_given_notice = True
            for job in jobs:
                job.result()

    def _compile(self, variant: Variant) -> None:
        self._cupy.cuda.runtime.setDevice(self._device)  # Each host thread has its own current device.
        kernel = self._cupy.RawKernel(kernel_source(variant, "cu"), variant.kernel.name, OPTIONS)
        kernel.compile()
        self._kernels[variant] = kernel

    def _run(self, variant: Variant, values: list[Any]) -> None:
        if variant not in self._kernels:
            self.prepare([variant])
        # Only the grid's x axis reaches past 65,535 blocks.
        blocks = -(-int(values[0]) // BLOCK_THREADS)
        self._kernels[variant]((blocks,), (BLOCK_THREADS,), tuple(values))

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        """Wait for the GPU, and turn any of CuPy's errors in the block into one message."""
        if error is None:
            try:
                # A launch returns at once, so its fault shows only in a later call.
                self._cupy.cuda.get_current_stream().synchronize()
            except RuntimeError as late:
                raise self._explained(late) from late
        elif diagnosis.is_from_cupy(error):
            raise self._explained(error) from error

    def _explained(self, error: BaseException) -> DeviceError:
        if diagnosis.is_out_of_memory(error):
            return DeviceMemoryError(
                f"the GPU ({self._model}) ran out of memory.\n"
                "Free some of it, use --backend cpu, or give a large sample a smaller --tile."
            )
        return DeviceError(
            f"the GPU ({self._model}) failed: {diagnosis.in_one_line(error)}.\n"
            "Use --backend cpu, or test the GPU in a new process with `porosynth check`."
        )


def visible_devices() -> list[str]:
    """Return each GPU that CuPy sees and can compile for, as ``CUDA_VISIBLE_DEVICES`` would name it."""
    try:
        cupy = _import_cupy()
        count, cuda = cupy.cuda.runtime.getDeviceCount(), diagnosis.cuda_version(cupy)
    except Exception:  # CuPy reports a missing device, driver or library by many unrelated types.
        return []
    named = os.environ.get("CUDA_VISIBLE_DEVICES")
    names = [name.strip() for name in named.split(",")][:count] if named else map(str, range(count))
    return [name for k, name in enumerate(names) if not diagnosis.ask_cupy(cupy, k).is_too_old_for(cuda)]


def _import_cupy() -> Any:
    # Importing CuPy takes a good part of a second, so first see that it would have a driver.
    if "cupy" not in sys.modules and driver.load_driver() is None:
        raise ImportError("CuPy has no driver to run on")
    import cupy

    return cupy
