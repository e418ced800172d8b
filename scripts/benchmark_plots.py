"""Draw the plots of docs/benchmarks.md from that page's own tables. It needs the extra "plot"."""

import json
from collections.abc import Callable
from pathlib import Path
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

DOCS = Path(__file__).parent.parent / "docs"

# These are from Okabe and Ito, for readers who are colour-blind.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")
MARKERS = "osD^vP"


class Table(NamedTuple):
    """Holds the cells of a Markdown table, as text."""

    heading: list[str]
    rows: list[list[str]]

    @property
    def names(self) -> list[str]:
        """Return the first cell of each row."""
        return [row[0] for row in self.rows]

    def column(self, title: str) -> list[float]:
        """Return the numbers under a title, with NaN for an empty cell."""
        cells = (row[self.heading.index(title)] for row in self.rows)
        return [float(cell.replace(",", "") or "nan") for cell in cells]


def table_above(page: str, picture: str) -> Table:
    """Return the last table that comes before a picture on the page."""
    before = page[: page.index(f"]({picture})")]
    text = [block for block in before.split("\n\n") if block.startswith("|")][-1]
    heading, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines())
    return Table(heading, rows)


def speed(axes: Any, table: Table) -> None:
    """Draw a bar from 1 to each speed over a baseline."""
    ratios = np.array(table.column(table.heading[-1]))
    names = [f"{job}, against\n{baseline[0].lower()}{baseline[1:]}" for job, baseline, _ in table.rows]
    bars = axes.barh(names, ratios - 1, height=0.6, left=1, color=COLOURS[0])
    axes.bar_label(bars, [f"{ratio:g}×" for ratio in ratios], padding=3)
    axes.set(xscale="log", xlim=(min(1, ratios.min() / 2), 4 * ratios.max()))
    axes.set_xlabel("speed over the baseline's")
    axes.xaxis.set_major_formatter("{x:g}")


def fidelity(axes: Any, table: Table) -> None:
    """Draw each error as a row, with a dot for each image."""
    titles = table.heading[1:]
    errors = np.transpose([table.column(title) for title in titles])
    shifts = np.linspace(-0.22, 0.22, len(errors))
    for number, (name, row) in enumerate(zip(table.names, errors, strict=True)):
        places, marker = np.arange(len(titles)) + shifts[number], MARKERS[number]
        axes.plot(row, places, marker, color=COLOURS[number], markersize=5, label=name, clip_on=False)
    axes.set_yticks(range(len(titles)), titles)
    axes.set_yticks(np.arange(len(titles) - 1) + 0.5, minor=True)
    axes.tick_params(axis="y", which="both", length=0, pad=8)
    axes.grid(axis="y", which="minor", alpha=0.3)
    axes.set(xlim=(0, None), xlabel="error, where 0 is a perfect match")
    axes.figure.legend(loc="outside lower center", ncols=2, frameon=False)


def grouped_bars(axes: Any, table: Table) -> None:
    """Draw a group of bars for each row, with one bar for each column."""
    titles = table.heading[1:]
    height = 0.8 / len(titles)
    for number, title in enumerate(titles):
        places = np.arange(len(table.rows)) - 0.4 + (number + 0.5) * height
        bars = axes.barh(places, table.column(title), height, color=COLOURS[number], label=title.strip("`"))
        axes.bar_label(bars, [row[1 + number] for row in table.rows], padding=3)
    axes.set_yticks(range(len(table.rows)), [fill(name, 22) for name in table.names])
    axes.margins(x=0.15)
    axes.figure.legend(loc="outside lower center", frameon=False)


def scatter(axes: Any, table: Table) -> None:
    """Draw the porosity's scatter in samples beside that in real crops."""
    grouped_bars(axes, table)
    axes.set_xlabel("standard deviation of the porosity")


def restoration(axes: Any, table: Table) -> None:
    """Draw each method's accuracy on each map."""
    grouped_bars(axes, table)
    axes.set_xlabel("fraction of the hidden cells that is right")


# By file: what draws it, and its height in inches.
PLOTS: dict[str, tuple[Callable[[Any, Table], None], float]] = {
    "bench_speed.png": (speed, 2.8),
    "bench_fidelity.png": (fidelity, 4.4),
    "bench_scatter.png": (scatter, 2.9),
    "bench_restore.png": (restoration, 3.6),
}


def main() -> None:
    page = (DOCS / "benchmarks.md").read_text(encoding="utf-8")
    for name, (draw, height) in PLOTS.items():
        table, figure = table_above(page, name), Figure(figsize=(5.6, height), layout="constrained")
        axes = figure.subplots()
        draw(axes, table)
        axes.invert_yaxis()
        axes.spines[["top", "right"]].set_visible(False)
        # The picture records its table, by which a test tells whether it is out of date.
        figure.savefig(DOCS / name, dpi=120, metadata={"Description": json.dumps(table)})


if __name__ == "__main__":
    main()
