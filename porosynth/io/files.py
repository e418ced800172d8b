"""These functions check paths before work starts, and write files whole or not at all."""

import json
import os
import platform
import re
import shutil
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import BinaryIO, TypeAlias

from porosynth.errors import PorosynthError
from porosynth.messages import joined

PathLike: TypeAlias = str | os.PathLike[str]

# Numbered files with these suffixes count as the slices of their folder.
SLICE_SUFFIXES = (".tif", ".tiff", ".png", ".bmp", ".jpg", ".jpeg", ".gif", ".pgm", ".pbm", ".npy", ".raw")


# A temporary file's name tells which machine and process are writing it.
_PARTIAL = re.compile(
    r"\.porosynth-(?:(?P<machine>[0-9a-f]{8})-(?P<process>[0-9]{1,9})-)?[0-9a-f]{12}\.partial"
)

# Another machine's temporary file counts as abandoned when nothing was written to it for this many seconds.
_ABANDONED_AFTER = 600

# Searching a folder for abandoned files takes at most this fraction of the time, however many go there.
_SEARCH_FRACTION = 0.01
_next_search: dict[Path, float] = {}


def readable_size(size: int) -> str:
    """Return a number of bytes as text, such as "1.5 GB"."""
    if size >= 10**21:
        return "over 1,000 EB"
    power = min(6, (len(str(size)) - 1) // 3)
    return f"{size / 1000**power:.1f} {'kMGTPE'[power - 1]}B" if power else f"{size} bytes"


def is_folder(path: PathLike) -> bool:
    """Return whether this is a folder. Unlike pathlib, raise nothing for a long name or a locked parent."""
    return os.path.isdir(path)  # noqa: PTH112


def first_bytes(path: PathLike, count: int) -> bytes:
    """Return the start of an input file, and refuse one that is missing or empty."""
    try:
        with Path(path).open("rb") as file:
            start = file.read(count)
    except FileNotFoundError:
        raise PorosynthError(f"{path} does not exist.") from None
    except IsADirectoryError:
        raise PorosynthError(f"{path} is a folder. Name a file.") from None
    except OSError as error:
        raise PorosynthError(f"{path} cannot be read: {error.strerror}.") from None
    if not start:
        raise PorosynthError(f"{path} is empty.")
    return start


def check_output(
    path: PathLike, suffixes: tuple[str, ...], *, inputs: Iterable[PathLike] = (), size: int = 0
) -> None:
    """Refuse an output that would replace an input, or could not be written with `size` bytes."""
    with explained(path):
        target = real_path(path)
        if target.is_dir():
            raise PorosynthError(
                f"{path} is a folder. Name a file, such as {Path(path, 'out' + suffixes[0])}."
            )
        # A folder of slices is an input too.
        sources = [each for each in map(Path, inputs) if each.exists()] if target.exists() else []
        is_slice = target.suffix.lower() in SLICE_SUFFIXES and any(map(str.isdigit, target.stem))
        if any(target.samefile(each) or (is_slice and target.parent.samefile(each)) for each in sources):
            raise _overwrites_input(path)
        if Path(path).suffix.lower() not in suffixes:
            raise PorosynthError(f"the output {path} must end in {joined(suffixes, 'or')}.")
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise PorosynthError(f"{path} cannot be written: it is read-only, or not a plain file.")
    check_room(path, size)


def refuse_inputs_within(folder: PathLike, inputs: Iterable[PathLike]) -> None:
    """Refuse an output folder that is an input, or holds one."""
    if any(real_path(each).is_relative_to(real_path(folder)) for each in inputs):
        raise _overwrites_input(folder)


def _overwrites_input(path: PathLike) -> PorosynthError:
    return PorosynthError(f"{path} is an input, and is never overwritten. Choose another output.")


def check_room(path: PathLike, size: int) -> None:
    """Refuse an output whose folder could not take `size` more bytes."""
    with explained(path):
        folder, probe = real_path(path).parent, beside(real_path(path))
        if not folder.is_dir():
            raise PorosynthError(f"{path} cannot be written: the folder {folder} does not exist.")
        remove_abandoned(folder)
        probe.touch()
        probe.unlink()
        if size and size > (free := shutil.disk_usage(folder).free):
            raise PorosynthError(
                f"{path} needs about {readable_size(size)}, and its disk has {readable_size(free)} free.\n"
                "Make room, choose another folder, or ask for a smaller size."
            )


def write_json(path: PathLike, value: object, part_of: PathLike | None = None) -> None:
    """Write a value as a JSON file, whole or not at all."""
    with whole_file(path, part_of) as file:
        file.write(json.dumps(value, indent=1).encode() + b"\n")


@contextmanager
def whole_file(path: PathLike, part_of: PathLike | None = None) -> Iterator[BinaryIO]:
    """Yield a file that replaces `path` only if the block succeeds. Errors name what it is `part_of`."""
    with explained(part_of or path):
        target = real_path(path)
        partial = beside(target)
        try:
            with partial.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            with suppress(OSError):
                shutil.copymode(target, partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)


def replace_folder(partial: Path, target: Path) -> None:
    """Put a finished folder in the place of `target`. An earlier one stays if that fails."""
    earlier = beside(target)
    try:
        if target.exists():
            target.rename(earlier)
        partial.rename(target)
    finally:
        if os.path.lexists(earlier) and not target.exists():
            earlier.rename(target)
        _remove(earlier)


@contextmanager
def growing_file(path: PathLike, kept: int = 0) -> Iterator[Callable[[str], None]]:
    """Yield a function that appends a line unbuffered, so that others can follow the file.

    The first `kept` bytes of an earlier file stay.
    """
    with explained(path):
        file = Path(path).open("ab" if kept else "wb", buffering=0)  # noqa: SIM115
        if 0 < kept < file.tell():
            file.truncate(kept)

    def append(line: str) -> None:
        with explained(path):
            file.write(f"{line}\n".encode(errors="backslashreplace"))

    with file:
        yield append


def real_path(path: PathLike) -> Path:
    """Return the path with its links resolved, so that a link is written through and not replaced."""
    return Path(os.path.realpath(path))


def beside(target: Path) -> Path:
    """Return a hidden temporary path in the folder of `target`."""
    return target.with_name(f".porosynth-{_machine()}-{os.getpid()}-{os.urandom(6).hex()}.partial")


def remove_abandoned(folder: Path) -> None:
    """Remove the temporary files and folders that killed runs have left in a folder."""
    if (start := time.monotonic()) < _next_search.get(folder, 0):
        return
    with suppress(OSError), os.scandir(folder) as entries:
        for found in filter(None, (_PARTIAL.fullmatch(entry.name) for entry in entries)):
            with suppress(OSError):
                if _is_abandoned(folder / found[0], found["machine"], found["process"]):
                    _remove(folder / found[0])
    _next_search[folder] = start + (time.monotonic() - start) / _SEARCH_FRACTION


def _is_abandoned(path: Path, machine: str | None, process: str) -> bool:
    if machine == _machine() and os.name == "posix":
        try:
            os.kill(int(process), 0)  # Signal 0 only asks whether the process exists.
        except ProcessLookupError:
            return True
        return False
    return all(time.time() - each.lstat().st_mtime > _ABANDONED_AFTER for each in (path, *path.rglob("*")))


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


@cache
def _machine() -> str:
    """Return a short name for this machine, or for this container if it numbers its own processes."""
    name = platform.node() + os.path.realpath("/proc/self/ns/pid").rpartition("/")[2]
    return f"{zlib.crc32(os.fsencode(name)):08x}"


@contextmanager
def explained(path: PathLike) -> Iterator[None]:
    """Turn an `OSError` in the block into a message that `path` cannot be written."""
    try:
        yield
    except OSError as error:
        raise PorosynthError(f"{path} cannot be written: {error.strerror or error}.") from None
