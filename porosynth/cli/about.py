"""The commands that describe files and the installation."""

from pathlib import Path
from typing import Annotated, Any

import typer

import porosynth
from porosynth.cli.app import app, examples
from porosynth.io.files import readable_size


@app.command(epilog=examples("info", "info model.npz", "info sample.tif"))
def info(
    file: Annotated[Path | None, typer.Argument(metavar="FILE", help="A model file or a TIFF.")] = None,
) -> None:
    """Describe a model, an image, or this installation."""
    facts = porosynth.info(file)
    if "free_memory" in facts:
        facts["free_memory"] = readable_size(facts["free_memory"])
    facts |= {f"{name} backend": finding for name, finding in facts.pop("backends", {}).items()}
    for name, value in facts.items():
        print(f"{name.replace('_', ' '):15}{_shown(value)}")


@app.command(epilog=examples("check"))
def check() -> None:
    """Check that the backends here give the same bytes."""
    results = porosynth.check()
    for backend, status, detail in results:
        print(f"{backend:7}{status:13}{detail}")
    if any(result.status == "failed" for result in results):
        raise typer.Exit(1)


def _shown(value: Any) -> str:
    if type(value) in (list, tuple):
        return (", " if isinstance(value, list) else " x ").join(map(_shown, value)) or "none"
    if isinstance(value, float):
        return f"{value:.6g}"
    text = "not stated" if value is None else str(value)
    return text if text.isprintable() else repr(text)
