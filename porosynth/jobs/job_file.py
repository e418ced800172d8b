"""Reads a TOML job file as its steps, and finds all its faults of form (docs/jobs.md)."""

import tomllib
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from porosynth.errors import PorosynthError
from porosynth.io.files import PathLike
from porosynth.io.text.parsing import quoted, read_text
from porosynth.options.option import Option

_MOST_BYTES = 1 << 20


class JobStep(NamedTuple):
    """A step is one table of a job. Its `options` have Python's names, and paths from the file's folder."""

    command: str
    title: str
    options: dict[str, Any]


def read_job(path: PathLike, commands: Mapping[str, Mapping[str, Option]]) -> tuple[list[JobStep], list[str]]:
    """Return the steps in the order of `commands`, without their faulty keys, and the faults."""
    try:
        tables = tomllib.loads(read_text(path, _MOST_BYTES))
    except PorosynthError:
        raise
    except (ValueError, RecursionError) as error:
        hint = ""
        if "\\" in str(error) or "hex" in str(error):
            hint = "\nPut a path with backslashes in single quotes."
        raise PorosynthError(f"{path} is not valid TOML: {error}.{hint}") from None
    steps, faults = [], []
    for name in tables.keys() - commands.keys():
        homes = [f"[{command}]" for command, keys in commands.items() if name.replace("-", "_") in keys]
        advice = f" Put it under {' or '.join(homes)}." if homes else _suggestion(name, commands)
        faults.append(f"{quoted(name)} is no table of a job.{advice}")
    for command, keys in commands.items():
        found = tables.get(command, [])
        for number, table in enumerate(found if isinstance(found, list) else [found], start=1):
            title = f"[{command}]" + (f" {number}" if isinstance(found, list) else "")
            if isinstance(table, dict):
                steps.append(JobStep(command, title, _options(table, keys, Path(path).parent, title, faults)))
            else:
                faults.append(f"{command} must be a table. Start it with the line [{command}].")
    if not (steps or faults):
        faults.append("it has no [train], [mix], [sample], [measure] or [convert] table.")
    return steps, sorted(faults)


def _options(
    table: dict[str, Any], keys: Mapping[str, Option], folder: Path, title: str, faults: list[str]
) -> dict[str, Any]:
    """Return a table's values by their names in Python, and add what is wrong with them to `faults`."""
    options: dict[str, Any] = {}
    for key, value in table.items():
        name = key.replace("-", "_")
        if name.removeprefix("no_") in keys.keys() - {name} and isinstance(value, bool):
            name, value = name.removeprefix("no_"), not value
        # One image or model may stand for several, and the reverse.
        name = next((each for each in (name, name + "s", name.removesuffix("s")) if each in keys), name)
        if name not in keys:
            advice = _suggestion(key, (each.replace("_", "-") for each in keys))
            faults.append(f"{title} has no key {quoted(key)}.{advice}")
            continue
        value_type, is_path = keys[name].type, keys[name].is_path
        parts = value if value_type.many and isinstance(value, list) else [value]
        if name in options:
            faults.append(f"{title} gives {key} twice.")
        elif not parts or any(
            type(part) not in value_type.in_job or (is_path and "\0" in part) for part in parts
        ):
            faults.append(f"{title} {key} is {quoted(str(value))}. It must be {value_type.description}.")
            options[name] = None
        elif is_path:
            paths = [folder / _from_home(part.replace("\\", "/")) for part in parts]
            options[name] = paths if value_type.many else paths[0]
        else:
            options[name] = value
    return options


def _from_home(text: str) -> Path:
    return Path(text).expanduser() if text.startswith("~/") else Path(text)


def _suggestion(word: str, words: Iterable[str]) -> str:
    known = list(words)
    near = get_close_matches(word.lower().lstrip("-"), known, n=1)
    return f" Did you mean {near[0]}?" if near else f" There are: {', '.join(known)}."
