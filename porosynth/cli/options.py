"""The options that several commands share."""

from typing import Annotated

import typer

Backend = Annotated[str, typer.Option(metavar="auto|cuda|cpu|numpy", help="auto takes the first that works.")]
Threads = Annotated[int | None, typer.Option(metavar="N", help="By default, every processor granted.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="By default, a fresh one.")]
Effort = Annotated[float, typer.Option(metavar="X", help="Scales the number of sweeps.")]
Slices = Annotated[bool, typer.Option("--slices", help="Take a stack as separate 2D images.")]

Unknown = Annotated[float | None, typer.Option(metavar="VALUE", help="Marks cells with no data.")]
Classes = Annotated[str | None, typer.Option(metavar="A,B...", help="All classes, even if never observed.")]
GridSize = Annotated[
    str | None, typer.Option("--size", metavar="SIZE", help="For points: the grid, as rows x columns.")
]
Origin = Annotated[
    str | None, typer.Option(metavar="X,Y[,Z]", help="For points: the grid's first corner (0).")
]
Spacing = Annotated[str | None, typer.Option(metavar="X,Y[,Z]", help="For points: the size of a cell (1).")]
Estimator = Annotated[
    str | None, typer.Option(metavar="moments|chains", help="For pairs. chains is the paper's.")
]
