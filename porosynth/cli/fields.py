"""The commands for fields that are given by potentials."""

from pathlib import Path
from typing import Annotated

import typer

import porosynth
from porosynth.cli import options
from porosynth.cli.app import app, examples
from porosynth.cli.progress import show_progress


@app.command(
    epilog=examples("run job.toml", "run model.xml", "run model.xml -o trial --seed 2 --plot convergence.png")
)
def run(
    model: Annotated[Path, typer.Argument(metavar="JOB.toml|MODEL.xml", help="A job, or a random field.")],
    output: Annotated[Path | None, typer.Option("--output", "-o", help="A folder for all outputs.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="In place of the file's.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the convergence, as PNG, SVG or PDF.")] = None,
    backend: options.Backend = "auto",
    threads: options.Threads = None,
) -> None:
    """Run a job file, or simulate a Markov random field from its model file."""
    with show_progress("Running") as progress:
        written = porosynth.run(
            model, output=output, seed=seed, plot=plot, backend=backend, threads=threads, progress=progress
        )
    if model.suffix.lower() == ".toml":
        print(*(f"Wrote {path}." for path in written), sep="\n")


@app.command(epilog=examples("evaluate model.xml result.dat", "evaluate model.xml facies.tif -o chances.tif"))
def evaluate(
    model: Annotated[Path, typer.Argument(metavar="MODEL.xml", help="A model file of the NR manual.")],
    image: Annotated[Path, typer.Argument(metavar="IMAGE", help="An image or a grid of facies.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A TIFF for each cell's conditional probabilities.")
    ] = None,
    shape: options.Shape = None,
    dtype: options.Dtype = None,
    channel: options.Channel = None,
) -> None:
    """Give an image's energy and pseudo-likelihood under a field."""
    energy, likelihood, probabilities = porosynth.evaluate(
        model, image, output=output, shape=shape, dtype=dtype, channel=channel
    )
    cells = probabilities[0].size
    for name, value in (("energy", energy), ("log pseudo-likelihood", likelihood)):
        print(f"{name:23}{value:.12g} ({value / cells:.6g} a cell)")
    if output is not None:
        print(f"Wrote {output}: the probabilities of {len(probabilities)} facies.")


@app.command(epilog=examples("translate mesh.npz -o potential.dat", "translate mesh.npz --order 4"))
def translate(
    model: Annotated[Path, typer.Argument(metavar="MESH", help="A mesh of two classes.")] = Path("model.npz"),
    output: Annotated[Path, typer.Option("--output", "-o", help="The potential file.")] = Path(
        "potential.dat"
    ),
    order: Annotated[int | None, typer.Option(metavar="N", help="Leave out cliques of more cells.")] = None,
) -> None:
    """Write a Markov mesh as the potentials of a random field."""
    porosynth.translate(model, order=order, output=output)
    extent = "the whole field" if order is None else f"cliques up to order {order}"
    print(f"Wrote {output}: {extent}, for the interaction type general.")
