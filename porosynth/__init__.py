"""Learn from an image of a porous material, and synthesise new, far larger ones.

The names in ``__all__`` are the public API. Submodules are internal, and may change in any release.
"""

from porosynth._version import __version__
from porosynth.api.checking import CheckResult, check
from porosynth.api.information import info
from porosynth.api.sampling import sample
from porosynth.api.training import train
from porosynth.errors import PorosynthError
from porosynth.hierarchy.model import HierarchyModel, load
from porosynth.io.pixel_size import PixelSize
from porosynth.io.tiff_reader import read_image
from porosynth.io.tiff_writer import write_image

__all__ = [
    "CheckResult",
    "HierarchyModel",
    "PixelSize",
    "PorosynthError",
    "__version__",
    "check",
    "info",
    "load",
    "read_image",
    "sample",
    "train",
    "write_image",
]
