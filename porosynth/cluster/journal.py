"""Keep what an unfinished store needs beside its pixels, so that work can resume in it (docs/formats.md)."""

import json
import shutil
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.hierarchy.conditioning.hard import KnownPixels
from porosynth.hierarchy.plan.spec import SampleSpec
from porosynth.hierarchy.tiling.sample_plan import SamplePlan, plan_from_arrays
from porosynth.io.boxes import Box, Boxed, shape_in, tiles_in
from porosynth.io.files import explained, whole_file, write_json
from porosynth.io.zarr_store import copy_boxes, new_array, open_level

# A larger map goes to workers through the store, of which each reads only its tiles' part.
LARGEST_SENT = 1 << 22


class Journal(NamedTuple):
    """Records the plan, the large maps and the finished tiles of one store."""

    store: Path

    @property
    def folder(self) -> Path:
        """Return the folder that holds the journal."""
        return self.store / "unfinished"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other jobs out of the store, if its file system has locks.

        The lock goes when a job is killed.
        """
        with explained(self.store):
            (self.folder / "tiles").mkdir(parents=True, exist_ok=True)
            file = (self.folder / "lock").open("ab")
        with file:
            with suppress(ImportError, OSError):
                import fcntl

                try:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise PorosynthError(f"another job is writing {self.store}. Let it end first.") from None
            yield

    def check_shared(self) -> None:
        """Refuse to work in a process that cannot see the store."""
        if not self.folder.is_dir():
            raise PorosynthError(f"a worker cannot see {self.store}. Write to a folder that all nodes share.")

    def remove(self) -> None:
        """Delete the journal, once the store is complete."""
        shutil.rmtree(self.folder, ignore_errors=True)

    def tiles_done(self) -> int:
        """Return the number of tiles that have a receipt."""
        return len(list(self.folder.glob("tiles/*.json")))

    def write_tile(self, box: Box, parts: Iterable[tuple[Box, NDArray[Any]]]) -> int:
        """Write a tile's parts, and return the checksum for its receipt."""
        checksum, is_in_order = 0, True
        for part, pixels in parts:
            with explained(self.store):
                open_level(self.store)[part] = pixels
            # Parts that span the tile's other axes come in the order of its bytes.
            is_in_order = is_in_order and part[1:] == box[1:]
            if is_in_order:
                checksum = zlib.crc32(pixels.data, checksum)
            del pixels  # The next part needs its memory.
        return checksum if is_in_order else self._checksum(box)

    def write_receipt(self, box: Box, checksum: int, counts: Sequence[int] = ()) -> None:
        """Record that a tile is finished, with the counts of its labels if it holds labels."""
        write_json(self._receipt(box), {"crc32": checksum, "counts": list(counts)}, self.store)

    def counts_of(self, box: Box) -> list[int] | None:
        """Return the counts in a tile's receipt, or None if the tile is not finished.

        The pixels are checked, since a node that fails can keep a receipt and lose them.
        """
        with suppress(Exception):  # Each codec raises its own type.
            receipt = json.loads(self._receipt(box).read_bytes())
            if self._checksum(box) == receipt["crc32"]:
                return list(receipt["counts"])
        return None

    def write_plan(self, plan: SamplePlan) -> None:
        """Save the plan, so that a job that resumes need not make it again."""
        with whole_file(self.folder / "plan.npz", self.store) as file:
            np.savez(file, **plan.to_arrays())

    def read_plan(self, spec: SampleSpec, seed: int, effort: float) -> SamplePlan | None:
        """Return the saved plan, or None if it is missing or damaged and has to be made again."""
        try:
            with (self.folder / "plan.npz").open("rb") as file, np.load(file, allow_pickle=False) as archive:
                arrays = dict(archive)
        except Exception:  # zipfile and NumPy each raise their own types.
            return None
        return plan_from_arrays(arrays, spec, seed, effort)

    def with_maps_stored(self, spec: SampleSpec) -> SampleSpec:
        """Return the spec with its large maps moved into the store."""
        return replace(
            spec,
            hard=spec.hard and KnownPixels(self._stored("hard", spec.hard.pixels), spec.hard.phases),
            soft=spec.soft and spec.soft.with_values(self._stored("soft", spec.soft.map.values)),
            field=spec.field and spec.field.with_values(self._stored("field", spec.field.values)),
        )

    def _stored(self, name: str, values: Boxed) -> Boxed:
        if not isinstance(values, np.ndarray) or values.size <= LARGEST_SENT:
            return values
        with explained(self.store):
            array = new_array(self.folder / name, values.shape, values.dtype)
            copy_boxes(values, array)
        stored: Boxed = array
        return stored

    def _checksum(self, box: Box) -> int:
        """Return the CRC-32 of a stored tile, which is read one layer of chunks at a time."""
        array, checksum = open_level(self.store), 0
        for layer in tiles_in(box, (array.chunks[0], *shape_in(box)[1:])):
            checksum = zlib.crc32(np.ascontiguousarray(array[layer]).data, checksum)
        return checksum

    def _receipt(self, box: Box) -> Path:
        return self.folder / "tiles" / ("-".join(str(along.start) for along in box) + ".json")
