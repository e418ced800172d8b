"""Compile the kernels' headers for this processor, and run them on a team of threads."""

import ctypes
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend, DeviceArray
from porosynth.backends.compiler import Compiler
from porosynth.backends.kernel import CType, P, TypedVariant, Variant
from porosynth.backends.sources import joined_source, kernel_source
from porosynth.messages import counted

# A shard costs each step of feedback a pass over its table, which fewer items than this do not repay.
_ITEMS_PER_SHARD = 1024

_CACHE_LINE = 64

# Without fused multiply-adds, floats round as NumPy's do. Without errno, square roots vectorise.
_FLOAT_FLAGS = ("-ffp-contract=off", "-fno-math-errno")


class CpuBackend(Backend):
    """Runs compiled kernels on `threads` threads, on arrays in host memory."""

    name = "cpu"

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._compiler = Compiler(_FLOAT_FLAGS)
        self._functions: dict[Variant, Callable[..., None]] = {}
        self._team: ctypes.c_void_p | None = None

    def describe(self) -> str:
        return counted(self._threads, "thread")

    def shards(self, items: int) -> int:
        return max(1, min(self._threads, items // _ITEMS_PER_SHARD))

    def upload(self, array: NDArray[Any]) -> DeviceArray:
        """Return a copy that starts a cache line, so that a table's rows straddle the fewest lines."""
        room = np.empty(array.nbytes + _CACHE_LINE, np.uint8)
        copy = np.ndarray(array.shape, array.dtype, room, -room.ctypes.data % _CACHE_LINE)
        copy[...] = array
        return copy

    def prepare(self, variants: Iterable[Variant]) -> None:
        new = [variant for variant in variants if variant not in self._functions]
        sources = [joined_source("common/team.cpp"), *(kernel_source(variant, "cpp") for variant in new)]
        team, *libraries = self._compiler.load(sources, jobs=self._threads)
        if self._team is None:
            team.start_team.restype = ctypes.c_void_p
            self._team = ctypes.c_void_p(team.start_team(ctypes.c_int64(self._threads)))
            self._stop_team = team.stop_team
        for variant, library in zip(new, libraries, strict=True):
            function = library[variant.kernel.name]
            function.restype = None
            function.argtypes = [ctypes.c_void_p, *map(_c_type, variant.kernel.parameters.values())]
            self._functions[variant] = function

    def close(self) -> None:
        if self._team is not None:
            self._stop_team(self._team)
        self._team = None
        self._functions.clear()

    def launcher(self, variant: TypedVariant[P], /, *args: P.args, **kwargs: P.kwargs) -> Callable[..., None]:
        values = variant.kernel.bind((0, *args), kwargs)
        # Looking the kernel up and converting its arguments take longer than a short launch, so do it once.
        parameters, function = variant.kernel.parameters.items(), None
        arguments = {name: _c_type(c)(raw) for (name, c), raw in zip(parameters, _raw(values), strict=True)}

        def launch(items: int, **changes: float) -> None:
            nonlocal function
            arguments["items"].value = items
            for name, value in changes.items():
                arguments[name].value = value
            if items:
                if function is None or self._team is None:
                    function = self._function(variant)
                function(self._team, *arguments.values())

        launch.arrays = values  # type: ignore[attr-defined]  # An address alone keeps no array alive.
        return launch

    def _run(self, variant: Variant, values: list[Any]) -> None:
        self._function(variant)(self._team, *_raw(values))

    def _function(self, variant: Variant) -> Callable[..., None]:
        if variant not in self._functions:
            self.prepare([variant])
        return self._functions[variant]


def _c_type(parameter: CType) -> Any:
    return ctypes.c_void_p if parameter.pointer else np.ctypeslib.as_ctypes_type(parameter.scalar)


def _raw(values: list[Any]) -> list[Any]:
    return [value.ctypes.data if isinstance(value, np.ndarray) else value for value in values]
