"""Finds the C++ and CUDA sources, and joins a wrapper and its headers into one text."""

import re
from collections.abc import Iterable
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent

# A wheel carries kernels/ inside the package; a checkout has it beside the package.
FOLDER = _PACKAGE / "_kernels" if (_PACKAGE / "_kernels").is_dir() else _PACKAGE.parent / "kernels"

_INCLUDE = re.compile(r'#include "(.+)"')


def joined_source(file_name: str, constants: Iterable[tuple[str, int]] = ()) -> str:
    """The file with its constants defined and each of its headers pasted in once.

    Both compile caches are keyed by this text, so an edited header is never missed.
    """
    lines = [f"#define {name.upper()} {value}" for name, value in constants]
    pasted = set()

    def paste(name: str) -> None:
        pasted.add(name)
        lines.append(f'#line 1 "{name}"')
        for number, line in enumerate((FOLDER / name).read_text(encoding="utf-8").splitlines(), start=1):
            if include := _INCLUDE.fullmatch(line):
                if include[1] not in pasted:
                    paste(include[1])
                lines.append(f'#line {number + 1} "{name}"')
            else:
                lines.append("" if line == "#pragma once" else line)

    paste(file_name)
    return "\n".join(lines) + "\n"
