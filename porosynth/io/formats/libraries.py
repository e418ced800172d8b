"""Turn whatever another library's parser raises into a message about the file."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from porosynth.errors import PorosynthError
from porosynth.io.files import PathLike
from porosynth.io.image import damaged


@contextmanager
def refusing_damage(path: PathLike) -> Iterator[None]:
    """Report any error in parsing a file as damage to it, and silence the parser's warnings."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (PorosynthError, MemoryError):
        raise
    except PermissionError as error:
        raise PorosynthError(f"{error.filename or path} cannot be read: {error.strerror}.") from None
    except KeyError as error:
        raise damaged(path, f"its header lacks or misstates {error}") from None
    except Exception as error:  # Parsers and decompressors each raise their own kinds.
        raise damaged(path, str(error) or "it ends too soon") from None
