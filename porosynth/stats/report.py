"""Write a comparison as one HTML page, which needs no other file and has no script."""

from collections.abc import Iterator, Sequence
from html import escape
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.messages import shown_sides
from porosynth.stats.charts import chart, sample_colour
from porosynth.stats.page import png_address, whole_page
from porosynth.stats.table import image_titles, legend_of, rows_of, sections_of, titled_entries, verdict
from porosynth.stats.units import LengthUnit, unit_of
from porosynth.stats.windows import Pieces

LARGEST_PICTURE = 550


def as_page(comparison: dict[str, Any], images: Sequence[Pieces]) -> str:
    """Return the page: a picture of each image, and then each phase's table and charts.

    The images hold phase numbers or, if they are continuous, greys from 0 to 255.
    """
    titles, phases, unit = image_titles(comparison), comparison["phases"], unit_of(comparison)
    greys = np.linspace(0, 255, max(2, len(phases))).astype(np.uint8)
    swatches = [
        f'<span class="swatch" style="background:rgb({g},{g},{g})"></span> ' for g in greys[: len(phases)]
    ]
    if "values" in comparison:
        greys, swatches = np.arange(256, dtype=np.uint8), [""] * len(phases)
    colours = ["inherit", *map(sample_colour, range(len(titles) - 1))]
    roles = [
        f'<b style="color:{colour}">{role}</b>' for colour, (role, _) in zip(colours, titles, strict=True)
    ]
    window = np.min([each[0].shape for each in images], axis=0).clip(max=LARGEST_PICTURE)
    pictures = (
        f"<figure>{_pictures(each[0], window, greys, name)}"
        f"<figcaption>{role}: {escape(description)}</figcaption></figure>"
        for each, role, (name, description) in zip(images, roles, titles, strict=True)
    )
    sides, is_volume = shown_sides(window), len(window) == 3
    caption = f"Each picture is the first {sides} cells of the image."
    if is_volume:
        caption = f"Each row has the middle xy, xz and yz slices of the first {sides} cells."
    lines = [
        "<h1>Comparison</h1>",
        f'<p class="verdict">{escape(verdict(comparison))}</p>',
        f'<div class="{"volumes" if is_volume else "images"}">{"".join(pictures)}</div>',
        f"<p>{caption}",
        escape(legend_of(comparison)),
        "In the charts the reference is black, and the band is its scatter. A pore's size is a cell's",
        "distance to another phase. Sizes and chord lengths are cumulative.</p>",
    ]
    for (heading, phase), swatch in zip(sections_of(comparison), [*swatches, ""], strict=False):
        lines.append(f"<h2>{swatch}{heading[0].upper()}{heading[1:]}</h2>")
        lines += [*_table(phase, roles, unit), '<div class="charts">']
        for name, title, curve in titled_entries(phase["curves"]):
            along = LengthUnit(1, "value", unit.axes) if name == "histogram" else unit
            lines.append(f"<figure><figcaption>{title}</figcaption>{chart(curve, along)}</figure>")
        lines.append("</div>")
    return whole_page(f"Comparison with {titles[0][1]}", lines)


def _pictures(
    image: NDArray[np.uint8], window: NDArray[np.int64], greys: NDArray[np.uint8], name: str
) -> str:
    """Return ``<img>`` elements for the corner `window` of an image, or for its three middle slices."""
    corner = image[tuple(map(slice, window))]
    planes = {name: corner}
    if image.ndim == 3:
        planes = {
            f"{name}, {plane}": corner.take(window[k] // 2, k) for k, plane in enumerate(("xy", "xz", "yz"))
        }
    return "".join(f'<img alt="{alt}" src="{png_address(greys[plane])}">' for alt, plane in planes.items())


def _table(phase: dict[str, Any], roles: list[str], unit: LengthUnit) -> Iterator[str]:
    """Yield the lines of one phase's HTML table."""
    headings = "".join(f"<th>{role}</th><th></th>" for role in roles[1:])
    yield '<div class="table"><table>'
    yield f"<thead><tr><th></th><th>reference</th><th>scatter</th>{headings}</tr></thead>"
    for title, reference, scatter, samples in rows_of(phase, unit):
        cells = ""
        for value, miss, is_significant in samples:
            style = "miss beyond" if is_significant else "miss"
            cells += f'<td>{value}</td><td class="{style}">{miss}</td>'
        yield f"<tr><th>{title}</th><td>{reference}</td><td>{scatter}</td>{cells}</tr>"
    yield "</table></div>"
