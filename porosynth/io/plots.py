"""These functions save figures. Matplotlib is an optional extra, and is imported only to draw."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from porosynth.extras import import_extra
from porosynth.io.files import PathLike, check_output, whole_file

SUFFIXES = (".png", ".svg", ".pdf")

# Black and white come first. The rest are from Okabe and Ito, for readers who are colour-blind.
_PHASE_COLOURS = ("000000", "ffffff", "e69f00", "0072b2", "009e73", "cc79a7", "56b4e9", "d55e00")


def phase_colours(phases: int) -> list[tuple[int, ...]]:
    """Return the red, green and blue of each phase, from 0 to 255."""
    return [tuple(bytes.fromhex(colour)) for colour in _PHASE_COLOURS[:phases]]


def check_plot(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse a plot that could not be drawn or written."""
    import_extra("matplotlib", "plot", "a plot")
    check_output(path, SUFFIXES, inputs=inputs)


@contextmanager
def saved_figure(path: PathLike, inches: tuple[float, float]) -> Iterator[Any]:
    """Yield a figure, and save it when the block ends."""
    import matplotlib
    from matplotlib.figure import Figure

    # A facies' name is text, whatever dollar signs it has.
    with matplotlib.rc_context({"text.parse_math": False, "axes.grid": True, "grid.alpha": 0.3}):
        figure = Figure(figsize=inches, layout="constrained")
        yield figure
        with whole_file(path) as file:
            figure.savefig(file, format=Path(path).suffix[1:].lower(), dpi=120)
