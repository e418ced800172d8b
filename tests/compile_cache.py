"""Share compiled kernels between tests, between pytest-xdist's workers, and from one run to the next."""

import fcntl
import hashlib
import os
from copy import deepcopy

from porosynth.backends.compiler import Compiler
from tests.materials import ROOT

FOLDER = ROOT / "build" / "test-kernels"


def share_compiled_kernels():
    """Give this process and its children a lasting cache, in which no two workers compile one source."""
    os.environ.setdefault("POROSYNTH_CACHE", str(FOLDER))
    if "PYTEST_XDIST_WORKER" in os.environ:
        Compiler.load = _one_worker_at_a_time(Compiler.load)
    Compiler.__init__, Compiler.load = _once_in_a_process(Compiler.__init__, Compiler.load)


def _once_in_a_process(start, load):
    """Remember the compiler and its libraries, which thousands of samples would each look up again.

    A test that sets another compiler, path or cache gets no such help.
    """
    usual, states, libraries = _settings(), {}, {}

    def start_once(compiler, flags=()):
        if _settings() != usual:
            start(compiler, flags)
        elif tuple(flags) in states:
            vars(compiler).update(deepcopy(states[tuple(flags)]))
        else:
            start(compiler, flags)
            states[tuple(flags)] = deepcopy(vars(compiler))

    def load_once(compiler, sources, **options):
        if _settings() != usual:
            return load(compiler, sources, **options)
        known = libraries.setdefault(tuple(compiler.command), {})
        missing = [source for source in sources if source not in known]
        known.update(zip(missing, load(compiler, missing, **options), strict=True))
        return [known[source] for source in sources]

    return start_once, load_once


def _settings():
    return [os.environ.get(name) for name in ("CXX", "PATH", "POROSYNTH_CACHE")]


def _one_worker_at_a_time(load):
    locks = FOLDER / "locks"
    locks.mkdir(parents=True, exist_ok=True)

    def locked_load(compiler, sources, **options):
        # A worker first compiles the sources that no other is compiling, and only then waits for the rest.
        libraries = {}
        for mode in (fcntl.LOCK_EX | fcntl.LOCK_NB, fcntl.LOCK_EX):
            for source in [each for each in sources if each not in libraries]:
                with (locks / hashlib.sha256(source.encode()).hexdigest()).open("w") as lock:
                    try:
                        fcntl.flock(lock, mode)
                    except BlockingIOError:
                        continue
                    (libraries[source],) = load(compiler, [source], **options)
        return [libraries[source] for source in sources]

    return locked_load
