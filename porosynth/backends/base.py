"""Define the interface that an algorithm is written against."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from porosynth.backends.kernel import P, TypedVariant, Variant
from porosynth.errors import PorosynthError

# This is a NumPy or a CuPy array, whichever the backend works on.
DeviceArray: TypeAlias = Any


class BackendUnavailableError(PorosynthError):
    """This backend cannot run on this machine. The message says why."""


class DeviceError(PorosynthError):
    """The GPU failed while it worked."""


class DeviceMemoryError(DeviceError):
    """The GPU's memory ran out. Smaller pieces of work may still fit."""


class Backend(ABC):
    """Holds arrays and launches kernels on them. The defaults are for arrays in host memory."""

    name: ClassVar[str]

    @abstractmethod
    def describe(self) -> str:
        """Return what the work runs on, in a few words."""

    @abstractmethod
    def _run(self, variant: Variant, values: list[Any]) -> None:
        """Run the kernel on arguments that are checked and cast, for at least one item."""

    def launch(self, variant: TypedVariant[P], items: int, /, *args: P.args, **kwargs: P.kwargs) -> None:
        """Run a kernel on `items` items, with the arguments that follow `items` in its declaration."""
        values = variant.kernel.bind((items, *args), kwargs)
        if items:
            self._run(variant, values)

    def launcher(self, variant: TypedVariant[P], /, *args: P.args, **kwargs: P.kwargs) -> Callable[..., None]:
        """Check a kernel's arguments once, for many short launches.

        The function that is returned takes the number of items, and new values for any scalars by name.
        """
        values = variant.kernel.bind((0, *args), kwargs)
        scalars = {name: (k, c.scalar) for k, (name, c) in enumerate(variant.kernel.parameters.items())}

        def launch(items: int, **changes: float) -> None:
            for name, value in [("items", items), *changes.items()]:
                place, scalar = scalars[name]
                values[place] = scalar(value)
            if items:
                self._run(variant, values)

        return launch

    def prepare(self, variants: Iterable[Variant]) -> None:  # noqa: B027
        """Compile kernels ahead of their first launch, so that a failure comes before the work."""

    def close(self) -> None:  # noqa: B027
        """Release threads."""

    def shards(self, items: int) -> int:
        """Return how many copies of a table of counts suit launches of this many items."""
        return 1

    def free_device_memory(self) -> int | None:
        """Return the bytes that are left for arrays, or None if arrays live in host memory."""
        return None

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike) -> DeviceArray:
        """Return a new array of zeros on the backend."""
        return np.zeros(shape, dtype)

    def upload(self, array: NDArray[Any]) -> DeviceArray:
        """Return a contiguous copy of a NumPy array on the backend."""
        return np.array(array, order="C")

    def lend(self, array: NDArray[Any]) -> DeviceArray:
        """Return a NumPy array for kernels only to read. It is copied only if the backend needs that."""
        return np.ascontiguousarray(array)

    def download(self, array: DeviceArray) -> NDArray[Any]:
        """Return the array on the host. The result may share its memory."""
        return np.asarray(array)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.close()
