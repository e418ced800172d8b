"""Words a message for its reader: with flags on the command line, and with keywords in Python.

The source always names an option by its flag. While a program is in a public function, errors and notices
are reworded on their way out.
"""

import logging
from collections.abc import Callable, Iterable
from contextvars import ContextVar

# The command line sets this to `str`, which keeps the flags, and a public function sets it if it is unset.
rewording: ContextVar[Callable[[str], str] | None] = ContextVar("rewording", default=None)


def flag_of(keyword: str) -> str:
    """Return the flag for a keyword, such as ``--pixel-size`` for ``pixel_size``."""
    return "--" + keyword.replace("_", "-")


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, such as "1 worker" or "2 workers"."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def joined(words: Iterable[object], conjunction: str = "and") -> str:
    """Return the words as a list of the form "a, b and c"."""
    *first, last = map(str, words)
    return f"{', '.join(first)} {conjunction} {last}" if first else last


def shown_sides(shape: Iterable[int]) -> str:
    """Return a shape as a message gives it, such as "30 × 40"."""
    return " × ".join(map(str, shape))


def shown_shape(shape: tuple[int, ...]) -> str:
    """Return what `shown_sides` does, but show a volume of one slice as an image."""
    return shown_sides(shape[1:] if len(shape) == 3 and shape[0] == 1 else shape)


def logger(name: str) -> logging.Logger:
    """Return a module's logger, whose notices are worded for their reader."""
    log = logging.getLogger(name)
    log.addFilter(_reword)
    return log


def _reword(record: logging.LogRecord) -> bool:
    if reword := rewording.get():
        record.msg, record.args = reword(record.getMessage()), ()
    return True
