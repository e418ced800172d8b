"""A comparison as rows of text, which the terminal and the page both show."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from porosynth.stats.comparison import SIGNIFICANT

_TITLES = {
    "fraction": "fraction",
    "surface_density": "surface density",
    "mean_chord": "mean chord",
    "mean_size": "mean pore size",
    "euler_density": "Euler number per cell",
    "largest_cluster": "in the largest cluster",
    "percolation": "percolating share",
    "formation_factor": "formation factor",
    "tortuosity": "tortuosity",
    "triple_phase_boundary": "triple-phase boundary",
    "two_point": "two-point correlation",
    "lineal_path": "lineal path",
    "chords": "chord lengths",
    "sizes": "pore sizes",
}

_LEGEND = (
    "Lengths are in cells. The scatter is the standard deviation between {parts} parts of the reference.\n"
    "A curve shows as its root-mean-square difference from the reference's. In brackets is a sample's\n"
    f"miss in standard errors, and * marks more than {SIGNIFICANT:g}, which chance seldom gives."
)


class Row(NamedTuple):
    """`samples` has each one's value, its miss, and whether that is beyond chance."""

    title: str
    reference: str
    scatter: str
    samples: list[tuple[str, str, bool]]


def in_order(entries: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """With their titles."""
    for kind, title in _TITLES.items():
        for name in (name for name in entries if name.startswith(kind)):
            yield title + name.removeprefix(kind).replace("_", ", "), entries[name]


def rows_of(phase: dict[str, Any]) -> Iterator[Row]:
    for title, entry in in_order(phase["figures"] | phase["curves"]):
        is_curve = "lags" in entry
        values = entry["differences" if is_curve else "samples"]
        samples = [
            (_shown(value), "" if miss is None else f"({miss:.1f})", miss is not None and miss > SIGNIFICANT)
            for value, miss in zip(values, entry["misses"], strict=True)
        ]
        scatter = _shown(entry["mean_scatter" if is_curve else "scatter"], 2)
        yield Row(title, "" if is_curve else _shown(entry["reference"]), scatter, samples)


def image_titles(comparison: dict[str, Any]) -> list[tuple[str, str]]:
    """Each image's role, and its name and shape."""
    samples = comparison["samples"]
    roles = ["reference", *(f"sample {k + 1}" if len(samples) > 1 else "sample" for k in range(len(samples)))]
    names = (image["name"] for image in (comparison["reference"], *samples))
    shapes = (" x ".join(map(str, image["shape"])) for image in (comparison["reference"], *samples))
    return [
        (role, f"{name if name.isprintable() else ascii(name)}, {shape}")
        for role, name, shape in zip(roles, names, shapes, strict=True)
    ]


def sections_of(comparison: dict[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    """With their headings."""
    whole = (
        [("all phases", {"figures": comparison["figures"], "curves": {}})] if comparison["figures"] else []
    )
    return [*((f"phase {phase['label']}", phase) for phase in comparison["phases"]), *whole]


def legend_of(comparison: dict[str, Any]) -> str:
    legend, solved = _LEGEND.format(parts=comparison["parts"]), comparison["transport"]
    if solved:
        sides = " x ".join(map(str, solved["window"]))
        legend += (
            f"\nConduction is solved in up to {solved['most_windows']} windows of {sides} in each image."
        )
    return legend


def as_text(comparison: dict[str, Any]) -> str:
    titles = image_titles(comparison)
    lines = [f"{role}: {about}" for role, about in titles]
    for heading, phase in sections_of(comparison):
        heads = "".join(f"{role:>12}{'':9}" for role, _ in titles[1:])
        lines += ["", f"{heading:26}{'reference':>11}{'scatter':>10}{heads}"]
        for title, reference, scatter, samples in rows_of(phase):
            cells = "".join(f"{value:>12} {miss + '*' * beyond:8}" for value, miss, beyond in samples)
            lines.append(f"{title:26}{reference:>11}{scatter:>10}{cells}")
    return "\n".join([*map(str.rstrip, lines), "", legend_of(comparison)])


def _shown(value: float | None, digits: int = 4) -> str:
    return "-" if value is None else f"{value:.{digits}g}"
