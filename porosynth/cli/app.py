"""The program that the commands belong to."""

from typing import Annotated

import typer

import porosynth


def examples(*lines: str) -> str:
    return "\b\nExamples:\n" + "\n".join(f"  porosynth {line}" for line in lines)  # \b keeps the lines apart.


app = typer.Typer(
    help="Learn from an image of a porous material, and synthesise new, far larger ones.",
    epilog=examples("train image.tif", "sample --size 8192"),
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
