"""Times commands, and prints tables."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

ON_TWO_CORES = ("--backend", "cpu", "--threads", "2")


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def needed(reference: Path, name: str) -> Path:
    if not (reference / name).is_file():
        sys.exit(f"error: {reference / name} does not exist. docs/benchmarks.md lists what is needed.")
    return reference / name


def cost(*arguments: str) -> Cost:
    """Of one whole porosynth command, from the start of its process to the end."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "porosynth", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(output)
    return Cost(
        time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    )


def tool(script: Path, *arguments: str) -> dict[str, float]:
    return dict(json.loads(subprocess.check_output([sys.executable, script, *arguments])))


def row(*cells: str, header: bool = False) -> None:
    line = f"| {' | '.join(cells)} |"
    print(f"\n{line}\n|{'---|' * len(cells)}" if header else line, flush=True)
