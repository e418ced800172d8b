"""The options that several commands share."""

from pathlib import Path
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

Shape = Annotated[
    str | None, typer.Option(metavar="SIZE", help="For a file that states none, fastest side last.")
]
Dtype = Annotated[str | None, typer.Option(metavar="TYPE", help="For raw data: uint8, uint16be, float32...")]
Channel = Annotated[str | None, typer.Option(metavar="NAME", help="The colour, channel or variable to read.")]
Pore = Annotated[float | None, typer.Option(metavar="VALUE", help="The pore label. By default, the lowest.")]
Threshold = Annotated[
    str | None, typer.Option(metavar="otsu[:N]|VALUE,...", help="Segment first, at these grey levels.")
]
Denoise = Annotated[int | None, typer.Option(metavar="R", help="Before that, a median of this radius.")]
Crop = Annotated[str | None, typer.Option(metavar="A:B,C:D", help="Only these rows and columns.")]
Mask = Annotated[str | None, typer.Option(metavar="FILE|core", help="Only where it is not 0, or in a core.")]
Preview = Annotated[Path | None, typer.Option(metavar="FILE", help="A PNG of the image and its phases.")]
