"""Saves the state of a long run now and then, so that the same command can go on from it."""

import json
import logging
import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from porosynth.errors import PorosynthError
from porosynth.io.files import PathLike, explained, whole_file
from porosynth.io.settings import check_settings

log = logging.getLogger(__name__)

FORMAT, FORMAT_VERSION = "porosynth checkpoint", 1

# Seconds between two at the least. They lie further apart where that keeps saving to this share of the time.
INTERVAL, _SHARE = 5.0, 0.02


def checkpoint_for(output: PathLike) -> Path:
    return Path(output).with_name(f"{Path(output).name}.checkpoint")


class Checkpoints:
    """`found` is the state that was saved last, and `settings` its run's. With no path, nothing is saved."""

    def __init__(self, path: PathLike | None = None) -> None:
        self._path, self._due = path, time.monotonic() + INTERVAL
        self.settings: dict[str, Any] = {}
        self.found: dict[str, Any] = {}
        # Is asked for what the caller keeps beside the chain.
        self.more: Callable[[], dict[str, Any]] = dict
        if path is not None and os.path.lexists(path):
            self._read(path)

    def begin(self, settings: Mapping[str, Any]) -> None:
        if self._path is not None and self.settings:
            check_settings(self._path, self.settings, settings)
            log.info("Going on from %s.", self._path)
        self.settings = dict(settings)

    def take(self) -> dict[str, Any]:
        """A chain's state, once. Empty if the chain is to start anew."""
        found, self.found = self.found, {}
        return found if "grid" in found else {}

    def offer(self, state: Callable[[], dict[str, Any]]) -> None:
        """`state` gives arrays, or what makes arrays, and is called only when a checkpoint is due."""
        if self._path is None or (start := time.monotonic()) < self._due:
            return
        header = {"format": FORMAT, "format_version": FORMAT_VERSION, "settings": self.settings}
        with whole_file(self._path) as file:
            np.savez(file, header=np.array(json.dumps(header)), **state(), **self.more())
        self._due = time.monotonic() + max(INTERVAL, (time.monotonic() - start) / _SHARE * bool(INTERVAL))

    def remove(self) -> None:
        if self._path is not None:
            with explained(self._path):
                Path(self._path).unlink(missing_ok=True)

    def _read(self, path: PathLike) -> None:
        try:
            with Path(path).open("rb") as file, np.load(file, allow_pickle=False) as archive:
                header = json.loads(archive["header"].item())
                if (header["format"], header["format_version"]) != (FORMAT, FORMAT_VERSION):
                    raise ValueError
                self.settings = dict(header["settings"], seed=int(header["settings"]["seed"]))
                self.found = {name: archive[name] for name in archive if name != "header"}
        except Exception:  # zipfile, NumPy and json each have their own.
            raise PorosynthError(
                f"{path} is no checkpoint that this porosynth can read. Delete it to start anew."
            ) from None
