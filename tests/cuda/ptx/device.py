"""Run NVRTC's PTX on the host, behind the stand-in for CuPy in host.py."""

import ctypes
import hashlib
from collections import Counter
from functools import cache
from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest
from benchmarks.nvrtc import compile_source, compiler_identity

from porosynth.backends.compiler import Compiler, cache_folder
from porosynth.io.files import whole_file
from tests.cuda import host
from tests.cuda.ptx.translator import translate

ARCHITECTURE = 80


class KernelFaultError(AssertionError):
    """The checker refused an access."""


def text_of(*names):
    return "".join(Path(__file__).with_name(name).read_text() for name in names)


def ptx_of(source):
    """Return what NVRTC makes of a source, from the tests' cache if it is there."""
    path = cache_folder() / f"{hashlib.sha256((compiler_identity() + source).encode()).hexdigest()[:32]}.ptx"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with whole_file(path) as file:
            file.write(compile_source(source, ARCHITECTURE, "ptx").ptx)
    return path.read_text().rstrip("\0")


@cache
def checker():
    (library,) = Compiler().load([text_of("interface.h", "checker.cpp")])
    library.launch.restype = ctypes.c_char_p
    return library


@cache
def thread_function(source):
    """Return the address of the translated kernel."""
    compiler = Compiler(["-O0", "-w", "-fwrapv", "-fno-strict-aliasing", "-ffp-contract=off"])
    (library,) = compiler.load([text_of("interface.h", "instructions.h") + translate(ptx_of(source))])
    library.thread_function.restype = ctypes.c_void_p
    return ctypes.c_void_p(library.thread_function())


class PtxKernel:
    """Stands in for CuPy's RawKernel. `longest` has the most instructions of one thread, for each kernel."""

    longest: ClassVar[Counter[str]] = Counter()

    def __init__(self, code, name, options=()):
        self.code, self.name = code, name

    def compile(self):
        self.function = thread_function(self.code)

    def __call__(self, grid, block, args):
        (blocks,), (threads,) = grid, block
        values = [host.as_cupy_passes(argument) for argument in args]
        arrays = [argument.memory for argument in args if isinstance(argument, host.DeviceArray)]
        extents = np.array([(each.ctypes.data, each.ctypes.data + each.nbytes) for each in arrays], np.uint64)
        pointers = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
        longest = ctypes.c_uint64(self.longest[self.name])
        fault = checker().launch(
            self.function, blocks, threads, pointers, extents.ctypes, len(extents), ctypes.byref(longest)
        )
        self.longest[self.name] = longest.value
        if fault:
            raise KernelFaultError(f"{self.name} has {fault.decode()}")


def install(monkeypatch):
    """Make the cuda backend run PTX, or skip the test if NVRTC is missing."""
    pytest.importorskip("cupy", reason="scripts/test installs CuPy on Linux")
    compiler_identity()  # This loads the real compiler before the stand-in takes CuPy's name.
    monkeypatch.setattr(PtxKernel, "longest", Counter())
    host.install(monkeypatch).RawKernel = PtxKernel
