"""Find the C++ sources, and generate a kernel's wrapper from its declaration."""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from string import Template

from porosynth.backends.kernel import ArgumentGroup, Members, Variant

_PACKAGE = Path(__file__).resolve().parent.parent

# A wheel carries kernels/ inside the package; a checkout has it beside the package.
FOLDER = _PACKAGE / "_kernels" if (_PACKAGE / "_kernels").is_dir() else _PACKAGE.parent / "kernels"

_INCLUDE = re.compile(r'#include "(.+)"')


def joined_source(file_name: str) -> str:
    """Return the text of a file in ``kernels/``, with each of its headers pasted in once.

    Both compile caches are keyed by this text, so an edited header is never missed.
    """
    return _with_headers(f'#include "{file_name}"', file_name, set())


@cache
def kernel_source(variant: Variant, suffix: str) -> str:
    """Return the whole program of a kernel, for CUDA if `suffix` is "cu" and for the CPU if it is "cpp"."""
    kernel, has_shards = variant.kernel, "shards" in variant.kernel.members
    wrapper = Template((FOLDER / f"common/wrapper.{suffix}").read_text(encoding="utf-8")).substitute(
        name=kernel.name,
        parameters=", ".join(f"{ctype.spelling} {name}" for name, ctype in kernel.parameters.items()),
        initialiser="{" + ", ".join(kernel.parameters) + "}",
        run_arguments="args, item, shard" if has_shards else "args, item",
        shards="shards" if has_shards else 1,
        workers="shards" if has_shards else "ALL_WORKERS",
        step="LANES" if kernel.options.lanes else 1,
        independent="" if has_shards or kernel.options.lanes else "INDEPENDENT_ITEMS",
    )
    structs = dict.fromkeys(_structs("Arguments", kernel.members))
    parts = ['#include "common/platform.h"', *structs, f'#include "{kernel.options.header}"', wrapper]
    text = _with_headers("\n".join(parts), f"{kernel.name}.{suffix}", set())
    # Variants that differ only in a constant that the text never uses share one compiled library.
    constants = vars(variant.constants) if kernel.has_constants else {}
    macros = {name.upper(): value for name, value in constants.items()} | dict(kernel.options.macros or {})
    used = [name for name in macros if re.search(rf"{name}\b", text)]
    return "".join(f"#define {name} {int(macros[name])}\n" for name in used) + text


def _structs(name: str, members: Members) -> Iterator[str]:
    """Yield the definition of a struct, after those of the structs in it."""
    fields = []
    for field, member in members.items():
        if isinstance(member, ArgumentGroup):
            yield from _structs(member.kind.__name__, member.members)
            fields.append(f"{member.kind.__name__} {field};")
        else:
            fields.append(f"{member.spelling} {field};")
    yield f"struct {name} {{ {' '.join(fields)} }};"


def _with_headers(text: str, name: str, pasted: set[str]) -> str:
    lines = [f'#line 1 "{name}"']
    for number, line in enumerate(text.splitlines(), start=1):
        if include := line.startswith("#include") and _INCLUDE.fullmatch(line):
            if (header := include[1]) not in pasted:
                pasted.add(header)
                lines.append(_with_headers((FOLDER / header).read_text(encoding="utf-8"), header, pasted))
            lines.append(f'#line {number + 1} "{name}"')
        else:
            lines.append("" if line == "#pragma once" else line)
    return "\n".join(lines) + "\n"
