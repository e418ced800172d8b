"""The numpy backend: runs each kernel's reference. It needs no compiler."""

from typing import Any

import numpy as np

from porosynth.backends.base import Backend
from porosynth.backends.kernel import Variant


class NumpyBackend(Backend):
    name = "numpy"

    def describe(self) -> str:
        return f"NumPy {np.__version__}, one thread"

    def _run(self, variant: Variant, values: list[Any]) -> None:
        plain = (value if isinstance(value, np.ndarray) else int(value) for value in values)
        variant.kernel.reference(*plain, **dict(variant.constants))
