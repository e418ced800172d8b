"""The commands and their options."""

from pathlib import Path
from typing import Annotated, Any

import typer

import porosynth
from porosynth.api.information import about_sample
from porosynth.cli.progress import show_progress
from porosynth.io.files import readable_size
from porosynth.io.labels import listed

BackendOption = Annotated[
    str, typer.Option(metavar="auto|cuda|cpu|numpy", help="auto takes the first that works.")
]
ThreadsOption = Annotated[int | None, typer.Option(metavar="N", help="By default, every processor granted.")]


def _examples(*lines: str) -> str:
    return "\b\nExamples:\n" + "\n".join(f"  porosynth {line}" for line in lines)  # \b keeps the lines apart.


app = typer.Typer(
    help="Learn from an image of a porous material, and synthesise new, far larger ones.",
    epilog=_examples("train image.tif", "sample --size 8192"),
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"porosynth {porosynth.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command(
    epilog=_examples(
        "train image.tif",
        "train a.tif b.tif --pore 255 -o rock.npz",
        "train stack.tif --slices",
        "train scan.tif --threshold otsu",
    )
)
def train(
    images: Annotated[list[Path], typer.Argument(metavar="IMAGE...", help="Two-phase TIFF images.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The model file.")] = Path("model.npz"),
    pore: Annotated[
        float | None, typer.Option(metavar="VALUE", help="The pore label. By default, the lowest.")
    ] = None,
    slices: Annotated[bool, typer.Option("--slices", help="Take a stack as separate 2D images.")] = False,
    threshold: Annotated[
        str | None, typer.Option(metavar="otsu|VALUE", help="Segment first: 1 above this grey level, else 0.")
    ] = None,
) -> None:
    """Learn a model from images of one material."""
    with show_progress("Training") as progress:
        model = porosynth.train(
            images, output=output, pore=pore, slices=slices, threshold=threshold, progress=progress
        )
    print(
        f"Wrote {output}: porosity {model.porosity:.4f} with {model.pore} as pore "
        f"(the labels are {listed(model.labels)}), {model.scales} scale{'s' * (model.scales > 1)}."
    )


@app.command(
    epilog=_examples(
        "sample --size 8192",
        "sample rock.npz --size 1000x3000 --seed 1 -o rock.tif",
        "sample --size 2048 --backend cpu --threads 4",
    )
)
def sample(
    size: Annotated[
        str,
        typer.Option("--size", metavar="SIZE", help="Pixels a side (8192), or rows x columns (1000x3000)."),
    ],
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="The model file.")] = Path("model.npz"),
    output: Annotated[Path, typer.Option("--output", "-o", help="The TIFF to write.")] = Path("sample.tif"),
    seed: Annotated[int | None, typer.Option(metavar="N", help="By default, a fresh one.")] = None,
    effort: Annotated[float, typer.Option(metavar="X", help="Scales the number of sweeps.")] = 1.0,
    backend: BackendOption = "auto",
    threads: ThreadsOption = None,
) -> None:
    """Synthesise a new image of a model's material."""
    with show_progress("Sampling") as progress:
        image = porosynth.sample(
            model,
            size,
            output=output,
            seed=seed,
            effort=effort,
            backend=backend,
            threads=threads,
            progress=progress,
        )
    stored = about_sample(output)
    print(
        f"Wrote {output}: {image.shape[0]} x {image.shape[1]} pixels, porosity {stored['porosity']:.4f}, "
        f"seed {stored['seed']}, {'periodic' if stored['periodic'] else 'cropped, so its edges do not wrap'}."
    )


@app.command(epilog=_examples("run model.xml", "run model.xml -o trial --seed 2 --plot convergence.png"))
def run(
    model: Annotated[Path, typer.Argument(metavar="MODEL.xml", help="A model file of the NR manual.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A folder, in place of <topdir>/<prefix>.")
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="In place of <seed>.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the convergence, as PNG, SVG or PDF.")] = None,
    backend: BackendOption = "auto",
    threads: ThreadsOption = None,
) -> None:
    """Simulate a Markov random field from its model file."""
    with show_progress("Simulating") as progress:
        porosynth.run(
            model, output=output, seed=seed, plot=plot, backend=backend, threads=threads, progress=progress
        )


@app.command(
    epilog=_examples("evaluate model.xml result.dat", "evaluate model.xml facies.tif -o chances.tif")
)
def evaluate(
    model: Annotated[Path, typer.Argument(metavar="MODEL.xml", help="A model file of the NR manual.")],
    image: Annotated[Path, typer.Argument(metavar="IMAGE", help="Facies as TIFF, GSLIB, SGeMS or STORM.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A TIFF for each cell's conditional probabilities.")
    ] = None,
) -> None:
    """Give an image's energy and pseudo-likelihood under a field."""
    energy, likelihood, probabilities = porosynth.evaluate(model, image, output=output)
    cells = probabilities[0].size
    for name, value in (("energy", energy), ("log pseudo-likelihood", likelihood)):
        print(f"{name:23}{value:.12g} ({value / cells:.6g} a cell)")
    if output is not None:
        print(f"Wrote {output}: the probabilities of {len(probabilities)} facies.")


@app.command(epilog=_examples("info", "info model.npz", "info sample.tif"))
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


@app.command(epilog=_examples("check"))
def check() -> None:
    """Check that the backends here give the same bytes."""
    results = porosynth.check()
    for backend, status, detail in results:
        print(f"{backend:7}{status:13}{detail}")
    if any(result.status == "failed" for result in results):
        raise typer.Exit(1)


def _shown(value: Any) -> str:
    if type(value) in (list, tuple):
        return (", " if isinstance(value, list) else " x ").join(map(_shown, value))
    if isinstance(value, float):
        return f"{value:.6g}"
    text = "not stated" if value is None else str(value)
    return text if text.isprintable() else repr(text)
