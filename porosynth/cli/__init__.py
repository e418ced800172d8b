"""The ``porosynth`` command: it parses, calls the API and prints.

Commands import what they need only when they run, so that ``--help`` does not wait for NumPy.
"""

import gc
import logging
import os
import signal
import sys
from io import TextIOWrapper
from typing import NoReturn

from porosynth.cli import models, judging, fields, about  # noqa: F401  # isort: skip  (in the order of --help)
from porosynth.cli.app import app
from porosynth.errors import PorosynthError


def main() -> None:
    """Run the command line. Notices go to standard error, and a user's mistake ends in one message."""
    log = logging.getLogger("porosynth")
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    # A file's name may not fit the terminal's encoding.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # A scheduler ends a job by SIGTERM. Unwinding removes the partial file.
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    # Start-up makes many objects and no garbage. And sampling has no use for OpenBLAS's threads, which spin.
    gc.set_threshold(100_000)
    if sys.argv[1:2] in (["sample"], ["run"]):
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="porosynth")
    except PorosynthError as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error}.")
    except MemoryError:
        _fail("memory ran out.\nAsk for a smaller size, or use a larger machine.")
    finally:
        gc.freeze()


def _fail(message: str) -> NoReturn:
    print("error: " + message.replace("\n", "\n       "), file=sys.stderr)
    sys.exit(1)
