"""The commands that judge samples, and that make the thesis's to judge them against."""

import json
from pathlib import Path
from typing import Annotated

import typer

import porosynth
from porosynth.cli import options
from porosynth.cli.app import app, examples
from porosynth.cli.progress import show_progress


@app.command(
    epilog=examples(
        "compare image.tif sample.tif",
        "compare image.tif a.tif b.tif -o report.html",
        "compare volume.tif sample.tif --transport",
        "compare stack.tif sample.tif --slices --json",
    )
)
def compare(
    reference: Annotated[Path, typer.Argument(metavar="REFERENCE", help="A segmented image or volume.")],
    samples: Annotated[list[Path], typer.Argument(metavar="SAMPLE...", help="Of any sizes.")],
    output: Annotated[Path | None, typer.Option("--output", "-o", help="An HTML report to write.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with the curves.")] = False,
    slices: options.Slices = False,
    transport: Annotated[
        bool | None,
        typer.Option(
            "--transport/--no-transport",
            help="Solve for formation factors in large windows, or not at all. By default, in small ones.",
            show_default=False,
        ),
    ] = None,
    pore: Annotated[float | None, typer.Option(metavar="VALUE", help="The label that conducts.")] = None,
    threshold: options.Threshold = None,
    denoise: options.Denoise = None,
    crop: options.Crop = None,
    shape: options.Shape = None,
    dtype: options.Dtype = None,
    channel: options.Channel = None,
    threads: options.Threads = None,
) -> None:
    """Measure how far samples are from a reference."""
    from porosynth.stats.table import as_text

    with show_progress("Comparing") as progress:
        found = porosynth.compare(
            reference,
            samples,
            slices=slices,
            transport=transport,
            pore=pore,
            threshold=threshold,
            denoise=denoise,
            crop=crop,
            shape=shape,
            dtype=dtype,
            channel=channel,
            output=output,
            threads=threads,
            progress=progress,
        )
    print(json.dumps(found, allow_nan=False) if as_json else as_text(found))


@app.command(
    epilog=examples(
        "anneal image.tif --size 512",
        "anneal image.tif --size 256 --hierarchy flat --energy two-point+chords",
    )
)
def anneal(
    image: Annotated[Path, typer.Argument(metavar="IMAGE", help="A 2D image of two phases.")],
    size: Annotated[str, typer.Option("--size", metavar="SIZE", help="As for sample.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The sample.")] = Path("sample.tif"),
    energy: Annotated[str, typer.Option(metavar="histogram|two-point|chords|two-point+chords")] = "histogram",
    hierarchy: Annotated[str, typer.Option(metavar="frozen|binary|flat")] = "frozen",
    sampler: Annotated[str, typer.Option(metavar="metropolis|gibbs")] = "metropolis",
    relaxed: Annotated[
        int | None, typer.Option(metavar="N", help="Drop the grey rule at N fine scales.")
    ] = None,
    reach: Annotated[int | None, typer.Option(metavar="L", help="The longest lag or chord (32).")] = None,
    cooling: Annotated[
        str | None, typer.Option(metavar="A[,B]", help="A sweep's factor, at the coarsest and finest scales.")
    ] = None,
    shape: options.Shape = None,
    dtype: options.Dtype = None,
    channel: options.Channel = None,
    seed: options.Seed = None,
) -> None:
    """Make a sample by the thesis's slow, sequential methods."""
    from porosynth.api.resources import seed_or_fresh
    from porosynth.thesis.hierarchies import COOLING

    seed = seed_or_fresh(seed)
    with show_progress("Annealing") as progress:
        new = porosynth.anneal(
            image,
            size,
            output=output,
            energy=energy,
            hierarchy=hierarchy,
            sampler=sampler,
            relaxed=relaxed,
            reach=reach,
            cooling=COOLING if cooling is None else cooling,
            shape=shape,
            dtype=dtype,
            channel=channel,
            seed=seed,
            progress=progress,
        )
    print(f"Wrote {output}: {' x '.join(map(str, new.shape))} pixels, seed {seed}.")
