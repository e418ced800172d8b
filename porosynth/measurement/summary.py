"""Sum up the figures of many images, and say in words what they come to and what to beware of."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from porosynth.measurement.figures import Record
from porosynth.messages import joined

# The walls of a square duct this many voxels wide give it 15% too much permeability.
FEWEST_VOXELS_ACROSS = 5

_MOST_NAMES = 3


class Figure(NamedTuple):
    """A figure that is shown to the reader has this key in a record, and this title and unit."""

    key: str
    title: str
    unit: str = ""

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title


def summarise(records: Sequence[Record]) -> dict[str, dict[str, Any]]:
    """Return the statistics of each figure, over the images that have it.

    `mean_interval` is Student's 95% confidence interval of the mean, and `interval` holds the middle 95%
    of the images. With fewer than two images there are none.
    """
    summary = {}
    for key in records[0]:
        values = values_of(records, key)
        if "_error_" in key or not values:
            continue
        mean = float(np.mean(values))
        summary[key] = {"count": len(values), "mean": mean, **_scatter(values, mean)}
    return summary


def _scatter(values: list[float], mean: float) -> dict[str, Any]:
    if len(values) < 2:
        return dict.fromkeys(["deviation", "mean_interval", "interval"])
    from scipy.special import stdtrit

    deviation = float(np.std(values, ddof=1))
    margin = float(stdtrit(len(values) - 1, 0.975)) * deviation / math.sqrt(len(values))
    return {
        "deviation": deviation,
        "mean_interval": [max(0.0, mean - margin), mean + margin],
        "interval": np.quantile(values, [0.025, 0.975]).tolist(),
    }


def values_of(records: Sequence[Record], key: str) -> list[float]:
    """Return a figure's value in each image that has one."""
    return [record[key] for record in records if isinstance(record[key], int | float)]


def axes_of(records: Sequence[Record]) -> list[str]:
    """Return the names of the axes that were measured."""
    return [axis for axis in "zyx" if f"permeability_voxels_{axis}" in records[0]]


def has_units(records: Sequence[Record]) -> bool:
    """Return whether every image's pixel size is known."""
    return all(record["pixel_size_um"] for record in records)


def permeability_along(records: Sequence[Record], axis: str) -> Figure:
    """Return the permeability along an axis, in physical units if all images have them."""
    key, unit = ("md", "mD") if has_units(records) else ("voxels", "voxels²")
    return Figure(f"permeability_{key}_{axis}", f"permeability, {axis}", unit)


def main_figures(records: Sequence[Record]) -> list[Figure]:
    """Return the figures that a reader is shown, in physical units if all images have them."""
    physical, axes = has_units(records), axes_of(records)
    surface, per_length = ("per_um", "1/µm") if physical else ("voxels", "1/voxel")
    figures = [
        Figure("porosity", "porosity"),
        Figure("connected_porosity", "connected porosity"),
        Figure(f"specific_surface_{surface}", "specific surface", per_length),
        *(permeability_along(records, axis) for axis in axes),
        *(Figure(f"formation_factor_{axis}", f"formation factor, {axis}") for axis in axes),
        *(Figure(f"tortuosity_{axis}", f"tortuosity, {axis}") for axis in axes),
        *(Figure(f"pore_width_voxels_{axis}", f"pore width, {axis}", "voxels") for axis in axes),
    ]
    if "drainage" in records[0]:
        length, unit = ("um", "µm") if physical else ("voxels", "voxels")
        figures.append(Figure(f"median_pore_radius_{length}", "median pore radius", unit))
        figures.append(Figure(f"median_throat_radius_{length}", "median throat radius", unit))
        if physical:
            figures.append(Figure("median_pressure_pa", "median capillary pressure", "Pa"))
    return figures


def verdict(measurement: dict[str, Any]) -> str:
    """Return one sentence that gives the permeability and the porosity."""
    records, summary = measurement["images"], measurement["summary"]
    porosity, axes = shown(summary["porosity"]["mean"], 3), axes_of(records)
    if len(records) == 1:
        subject = f"{shown_name(records[0])} has a porosity of {porosity} and a"
    else:
        subject = f"These {len(records):,} images have a mean porosity of {porosity} and a mean"
    parts = []
    for axis in axes:
        figure = permeability_along(records, axis)
        entry = summary[figure.key]
        margin = f" ± {shown(entry['mean_interval'][1] - entry['mean'], 2)}" if entry["deviation"] else ""
        parts.append(f"{shown(entry['mean'], 3)}{margin} {figure.unit} along {axis}")
    confidence = ", with 95% confidence" if len(records) > 1 else ""
    return f"{subject} permeability of {joined(parts)}{confidence}."


def solver_error(records: Sequence[Record]) -> str:
    """Return a sentence that bounds the error that the solver has left."""
    errors = [value or 0 for record in records for key, value in record.items() if "_error_" in key]
    percent = shown(100 * max(errors), 2)
    return f"The solver's own error in permeability and formation factor is at most about {percent}%."


def cautions(measurement: dict[str, Any]) -> Iterator[str]:
    """Yield a sentence each on images that were not solved, do not percolate, or have narrow pores."""
    records = measurement["images"]
    for axis in axes_of(records):
        if unsolved := [record for record in records if record[f"permeability_voxels_{axis}"] is None]:
            yield (
                f"In {_names(unsolved)}, the solver did not converge along {axis}, so those figures are "
                "missing, and the means leave them out. Measure a part, or resample it to cubic voxels."
            )
        if blocked := [record for record in records if record[f"connected_porosity_{axis}"] == 0]:
            path = f"winds round {axis}" if measurement["periodic"] else f"joins the two ends along {axis}"
            yield f"In {_names(blocked)}, no path of pores {path}, so the permeability is 0."
    if narrow := [record for record in records if _narrowest(record) < FEWEST_VOXELS_ACROSS]:
        least = min(map(_narrowest, narrow))
        yield (
            f"In {_names(narrow)}, the pores that limit the flow are as little as {least:.1f} voxels wide. "
            f"Under {FEWEST_VOXELS_ACROSS}, the permeability may be off by 15% or more. Use a finer image."
        )


def _narrowest(record: Record) -> float:
    """Return the least pore width along any axis, in a voxel's longest side."""
    widths = [value for key, value in record.items() if key.startswith("pore_width_voxels") and value]
    sides = record["pixel_size_um"] or [1]
    return float(min(widths, default=math.inf) * sides[-1] / max(sides))


def _names(records: Sequence[Record]) -> str:
    if len(records) > _MOST_NAMES:
        return f"{shown_name(records[0])} and {len(records) - 1:,} others"
    return joined(map(shown_name, records))


def shown_name(record: Record) -> str:
    """Return an image's name, with escapes if it has characters that cannot be printed."""
    name: str = record["name"]
    return name if name.isprintable() else ascii(name)


def shown(value: float | None, digits: int = 4) -> str:
    """Return a number to so many significant digits, with no exponent unless it is very small or large."""
    return "-" if value is None else f"{float(f'{value:.{digits}g}'):g}"
