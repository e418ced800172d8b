"""Declares a kernel: its name, its signature and its NumPy reference, all as one Python function."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray


class CType(NamedTuple):
    """The type of a kernel's parameter: a scalar, or a pointer to an array of them."""

    scalar: type[np.integer[Any]]
    pointer: bool = False


U32 = Annotated[int, CType(np.uint32)]
U64 = Annotated[int, CType(np.uint64)]
I64 = Annotated[int, CType(np.int64)]
U8Array = Annotated[NDArray[np.uint8], CType(np.uint8, pointer=True)]
U32Array = Annotated[NDArray[np.uint32], CType(np.uint32, pointer=True)]
U64Array = Annotated[NDArray[np.uint64], CType(np.uint64, pointer=True)]
I16Array = Annotated[NDArray[np.int16], CType(np.int16, pointer=True)]
I32Array = Annotated[NDArray[np.int32], CType(np.int32, pointer=True)]
I64Array = Annotated[NDArray[np.int64], CType(np.int64, pointer=True)]


class Kernel:
    """A decorator that makes a NumPy function the reference of ``kernels/NAME.cu`` and ``NAME.cpp``.

    The function's positional parameters are the wrappers' own, in order. The first is the number of
    items, each of which is one thread on a GPU. Its keyword arguments are compile-time
    constants, which the wrappers see as upper-case macros.
    """

    def __init__(self, reference: Callable[..., None]) -> None:
        self.name = reference.__name__
        self.reference = reference
        self.parameters: dict[str, CType] = {
            name: get_args(parameter.annotation)[1]
            for name, parameter in inspect.signature(reference).parameters.items()
            if parameter.kind is parameter.POSITIONAL_OR_KEYWORD
        }

    def variant(self, **constants: int) -> "Variant":
        return Variant(self, tuple(sorted(constants.items())))

    def bind(self, arguments: Mapping[str, Any]) -> list[Any]:
        """Order and cast the arguments by the signature, since neither CuPy nor C would check them."""
        if arguments.keys() != self.parameters.keys():
            raise TypeError(f"{self.name} takes {list(self.parameters)}, not {list(arguments)}")
        values = []
        for name, (scalar, pointer) in self.parameters.items():
            value = arguments[name]
            if pointer and not (value.dtype == scalar and value.flags.c_contiguous):
                raise TypeError(f"{self.name} needs {name} as a contiguous array of {scalar.__name__}")
            values.append(value if pointer else scalar(int(value)))
        return values


@dataclass(frozen=True)
class Variant:
    """A kernel with values for its compile-time constants: the unit that is compiled and launched."""

    kernel: Kernel
    constants: tuple[tuple[str, int], ...]
