"""The commands that describe files and the installation."""

from pathlib import Path
from typing import Annotated, Any

import typer

import porosynth
from porosynth.cli import options
from porosynth.cli.app import app, examples


@app.command(
    epilog=examples(
        "info", "info model.npz", "info image.tif", "info scan.tif --threshold otsu --preview check.png"
    )
)
def info(
    file: Annotated[Path | None, typer.Argument(metavar="FILE", help="A model file or an image.")] = None,
    pore: options.Pore = None,
    threshold: options.Threshold = None,
    denoise: options.Denoise = None,
    crop: options.Crop = None,
    mask: options.Mask = None,
    preview: options.Preview = None,
    shape: options.Shape = None,
    dtype: options.Dtype = None,
    channel: options.Channel = None,
) -> None:
    """Describe a model, an image, or this installation."""
    from porosynth.io.files import readable_size

    facts = porosynth.info(
        file,
        pore=pore,
        threshold=threshold,
        denoise=denoise,
        crop=crop,
        mask=mask,
        preview=preview,
        shape=shape,
        dtype=dtype,
        channel=channel,
    )
    if "structures" in facts:
        facts["structures"] = f"about {_shown(facts['structures'])} pixels wide"
        facts["large_enough"] = "yes" if facts["large_enough"] else "no: it is only a few structures wide"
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
