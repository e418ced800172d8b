"""Gives an ensemble's seeds and file names, and keeps the manifest that lists them (docs/formats.md)."""

import json
import os
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from porosynth.backends.philox import random_words
from porosynth.errors import PorosynthError
from porosynth.io.files import PathLike, beside, explained, write_json
from porosynth.io.settings import check_settings

FORMAT, FORMAT_VERSION = "porosynth ensemble", 1

# The manifest is rewritten when it lacks this fraction of the realizations, so that each costs a fixed time.
_LAG = 0.2

# No counter of a sample's own draws has this last word.
_STREAM = 0xFFFFFFFF


def seed_of(seed: int, realization: int) -> int:
    """Return a realization's own seed. It has 52 bits, which any reader of JSON keeps."""
    low, high = map(int, random_words((realization, 0, 0, _STREAM), seed).ravel()[:2])
    return low | ((high & 0xFFFFF) << 32)


def numbered_path(output: PathLike, realization: int) -> Path:
    """Return the path of a realization's file."""
    path = Path(output)
    inner = Path(path.stem).suffix if path.name.lower().endswith((".gz", ".ome.zarr")) else ""
    return path.with_name(f"{path.stem.removesuffix(inner)}_{realization:04}{inner}{path.suffix}")


def manifest_for(output: PathLike) -> Path:
    """Return the path of an ensemble's manifest."""
    return Path(output).with_name(f"{Path(output).stem}_manifest.json")


def read_manifest(path: Path) -> tuple[dict[str, Any], dict[int, dict[str, Any]]]:
    """Return a manifest's settings, and its entries by realization. The caller explains a malformed file."""
    found = json.loads(path.read_bytes())
    if found["format"] != FORMAT:
        raise ValueError(found["format"])
    if found["format_version"] > FORMAT_VERSION:
        raise PorosynthError(f"{path} comes from a newer porosynth. Upgrade porosynth.")
    settings = dict(found["settings"], seed=int(found["settings"]["seed"]))
    return settings, {int(entry["realization"]): entry for entry in found["realizations"]}


class Manifest:
    """A manifest lists an ensemble's settings and its finished realizations.

    The tasks of a job array add to it at once, and a cluster's file system may have no locks. So each
    realization first gets a receipt of its own. The manifest is written from the receipts, until
    no more of them come.
    """

    def __init__(self, output: PathLike) -> None:
        self.path = manifest_for(output)
        self._receipts, self._seen = self.path.with_name(f".{self.path.stem}"), set[str]()
        self.settings: dict[str, Any] = {}
        self.entries: dict[int, dict[str, Any]] = {}
        self._unlisted: dict[int, dict[str, Any]] = {}
        self._read()

    def begin(self, settings: Mapping[str, Any]) -> None:
        """Write the manifest, or check the settings of the one that exists. An empty one is replaced."""
        if self.settings and not self.entries and not self._receipts.exists():
            self.settings = json.loads(json.dumps(settings))
            self._write()
        elif not self.settings:
            self.settings = json.loads(json.dumps(settings))
            with explained(self.path):
                # A link never replaces a file, so of several jobs only the first makes the manifest.
                partial = beside(self.path)
                write_json(partial, self._contents(), self.path)
                try:
                    os.link(partial, self.path)
                except FileExistsError:
                    self._read()
                except OSError:  # The file system has no links.
                    partial.replace(self.path)
                finally:
                    partial.unlink(missing_ok=True)
        check_settings(self.path, self.settings, settings)
        if self._collect():
            self._write()

    def add(self, entry: dict[str, Any]) -> None:
        """Record a finished realization by its receipt. The manifest itself may lag until `flush`."""
        with explained(self.path):
            self._receipts.mkdir(exist_ok=True)
        write_json(self._receipts / f"{entry['realization']}.json", [self.settings, entry], self.path)
        self._unlisted[entry["realization"]] = self.entries[entry["realization"]] = entry
        if len(self._unlisted) >= _LAG * len(self.entries):
            self.flush()

    def flush(self) -> None:
        """Bring the manifest up to date, with what other jobs have added to it."""
        if self._unlisted:
            own, unlisted, self._unlisted = self.settings, self._unlisted, {}
            self._read()
            check_settings(self.path, self.settings, own)
            self.entries |= unlisted
            self._collect()
            self._write()

    def tidy(self) -> None:
        """Remove the receipts, once no other job can be adding to them."""
        shutil.rmtree(self._receipts, ignore_errors=True)

    def _write(self) -> None:
        write_json(self.path, self._contents())
        while self._collect():
            write_json(self.path, self._contents())

    def _collect(self) -> bool:
        """Take in the receipts that have not been seen yet, and return whether there were any."""
        new = {path.name for path in self._receipts.glob("*.json")} - self._seen
        for name in new - {f"{number}.json" for number in self.entries}:
            with suppress(OSError, ValueError, KeyError, TypeError):
                settings, entry = json.loads((self._receipts / name).read_bytes())
                # One may be left from an ensemble whose manifest was deleted.
                if settings == self.settings:
                    self.entries[entry["realization"]] = entry
        self._seen |= new
        return bool(new)

    def _contents(self) -> dict[str, Any]:
        entries = [self.entries[number] for number in sorted(self.entries)]
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "settings": self.settings,
            "realizations": entries,
        }

    def _read(self) -> None:
        try:
            self.settings, entries = read_manifest(self.path)
            self.entries |= entries
        except (FileNotFoundError, NotADirectoryError):
            pass
        except PorosynthError:
            raise
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            raise PorosynthError(
                f"{self.path} exists, and is no manifest that can be read. Move it, or choose another output."
            ) from None
