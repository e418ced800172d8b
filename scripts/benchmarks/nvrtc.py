"""Compiles with NVRTC as CuPy would, without a device. This is the one use of CuPy's private API."""

import io
from functools import cache
from typing import NamedTuple

from porosynth.backends.cuda import OPTIONS
from porosynth.backends.kernel import Variant
from porosynth.backends.sources import kernel_source


@cache
def _options() -> tuple[str, ...]:
    from cupy._core.core import assemble_cupy_compiler_options

    added = ("-ftz=true", "--device-as-default-execution-space", "--ptxas-options=-v")
    return (*assemble_cupy_compiler_options(OPTIONS), *added)


@cache
def compiler_identity() -> str:
    """Return NVRTC's version and options, which with a source decide what it makes."""
    from cupy.cuda import nvrtc

    return repr((nvrtc.getVersion(), _options()))


class Compiled(NamedTuple):
    """Holds what NVRTC makes of a program."""

    ptx: bytes
    cubin: bytes
    log: str


def compile_source(source: str, architecture: int, method: str) -> Compiled:
    """Compile a program as far as its "ptx", which leaves the cubin empty, or its "cubin"."""
    from cupy.cuda import nvrtc
    from cupy.cuda.compiler import _NVRTCProgram

    target = "sm" if method == "cubin" else "compute"
    options, log = (*_options(), f"-arch={target}_{architecture}"), io.StringIO()
    program = _NVRTCProgram(source, "kernel.cu", method=method)
    code, _ = program.compile(options, log)
    return Compiled(nvrtc.getPTX(program.ptr), code if method == "cubin" else b"", log.getvalue())


@cache
def compile_variant(variant: Variant, architecture: int) -> Compiled:
    """Compile a kernel for this architecture, once in a process."""
    return compile_source(kernel_source(variant, "cu"), architecture, "cubin")
