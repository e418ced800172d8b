"""The manual's levels of messages, to the log file and to the screen (section 4.10)."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from enum import IntEnum
from typing import TypeAlias

from porosynth.errors import PorosynthError
from porosynth.io.files import growing_file
from porosynth.mrf.manual.outputs import Outputs

log = logging.getLogger(__name__)


class Level(IntEnum):
    SEVERE = 1
    WARNING = 2
    INFO = 3
    DETAIL = 4
    DEBUG = 5


Say: TypeAlias = Callable[[Level, str], None]


@contextmanager
def backends_as_quiet_as(screen_level: int) -> Iterator[None]:
    backends = logging.getLogger("porosynth.backends")
    before = backends.level
    if screen_level < Level.INFO:
        backends.setLevel(logging.WARNING if screen_level == Level.WARNING else logging.CRITICAL)
    try:
        yield
    finally:
        backends.setLevel(before)


@contextmanager
def messages(outputs: Outputs, goes_on: bool = False) -> Iterator[Say]:
    """The screen is the ``porosynth`` logger. Whatever ends the block early is noted in the file."""
    with ExitStack() as stack:
        append = (
            stack.enter_context(growing_file(outputs.path(outputs.log), sys.maxsize * goes_on))
            if outputs.file_level
            else None
        )

        def say(level: Level, text: str) -> None:
            text = "".join(letter if letter.isprintable() else " " for letter in text)
            if append and level <= outputs.file_level:
                append(f"{datetime.now():%Y-%m-%d %H:%M:%S} {level.name:8}{text}")
            # The caller shows an error.
            if Level.SEVERE < level <= outputs.screen_level:
                log.log(logging.WARNING if level == Level.WARNING else logging.INFO, "%s", text)

        try:
            yield say
        except BaseException as error:
            with suppress(PorosynthError):
                say(Level.SEVERE, f"Stopped: {error if isinstance(error, PorosynthError) else repr(error)}")
            raise
