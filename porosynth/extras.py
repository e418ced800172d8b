"""The packages of the optional extras are imported here, so that a missing one is explained in one way."""

from importlib import import_module
from typing import Any

from porosynth.errors import PorosynthError


def import_extra(module: str, extra: str, needed_by: object) -> Any:
    """Return a module that comes with an extra, or say what needs it and how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise PorosynthError(
            f"{needed_by} needs the package {module}, which is in the extra '{extra}'.\n"
            f'Install it with: pip install "porosynth[{extra}]"'
        ) from None
