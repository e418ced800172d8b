"""Both sets of wrappers, on odd and tiny sizes, under AddressSanitizer and UndefinedBehaviorSanitizer."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.materials import ROOT


def run_sanitized(*arguments):
    if sys.platform != "linux" or not shutil.which("g++"):
        pytest.skip("needs g++ on Linux")
    runtimes = [
        subprocess.getoutput(f"g++ -print-file-name={name}") for name in ("libasan.so", "libstdc++.so")
    ]
    if not Path(runtimes[0]).exists():
        pytest.skip("g++ has no AddressSanitizer here")
    settings = {
        "CXX": "sh tests/cuda/sanitizing_compiler.sh",
        "LD_PRELOAD": " ".join(runtimes),
        "ASAN_OPTIONS": "detect_leaks=0",
    }
    command = [sys.executable, "-m", "tests.cuda.sanitized", *arguments]
    return subprocess.run(command, env=os.environ | settings, cwd=ROOT, capture_output=True, text=True)


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["cuda", "cpu"])
def test_kernels_stay_in_bounds(name):
    result = run_sanitized(name, "sample")
    assert result.returncode == 0, result.stderr


def test_an_overrun_would_be_caught():
    assert "heap-buffer-overflow" in run_sanitized("cuda", "overrun").stderr
