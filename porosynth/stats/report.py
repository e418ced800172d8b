"""A comparison as one HTML page that needs no other file, and has no script."""

from base64 import b64encode
from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth._version import __version__
from porosynth.stats.charts import chart, sample_colour
from porosynth.stats.comparison import Pieces
from porosynth.stats.table import LEGEND, image_titles, in_order, rows_of

_LARGEST_PICTURE = 550


def as_page(comparison: dict[str, Any], images: Sequence[Pieces]) -> str:
    titles, phases = image_titles(comparison), comparison["phases"]
    greys = np.linspace(0, 255, max(2, len(phases))).astype(np.uint8)
    colours = ["inherit", *map(sample_colour, range(len(titles) - 1))]
    roles = [
        f'<b style="color:{colour}">{role}</b>' for colour, (role, _) in zip(colours, titles, strict=True)
    ]
    planes = [each[0] if each[0].ndim == 2 else each[0][len(each[0]) // 2] for each in images]
    rows, columns = np.min([plane.shape for plane in planes], axis=0).clip(max=_LARGEST_PICTURE)
    pictures = (
        f'<figure><img alt="{name}" src="{_png(greys[plane[:rows, :columns]])}">'
        f"<figcaption>{role}: {escape(about)}</figcaption></figure>"
        for plane, role, (name, about) in zip(planes, roles, titles, strict=True)
    )
    of = "the middle slice" if images[0][0].ndim == 3 else "the image"
    lines = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta name="generator" content="porosynth {__version__}">',
        f"<title>Comparison with {escape(titles[0][1])}</title>",
        f"<style>{Path(__file__).with_suffix('.css').read_text(encoding='utf-8')}</style>",
        "</head><body><h1>Comparison</h1>",
        f'<div class="images">{"".join(pictures)}</div>',
        f"<p>Each picture is the first {rows} × {columns} cells of {of}.",
        escape(LEGEND.format(parts=comparison["parts"])),
        "In the charts the reference is black, and the band is its scatter. A pore's size is a cell's",
        "distance to another phase. Sizes and chord lengths are cumulative.</p>",
    ]
    for phase, grey in zip(phases, greys, strict=False):
        swatch = f'<span class="swatch" style="background:rgb({grey},{grey},{grey})"></span>'
        lines += [f"<h2>{swatch} Phase {phase['label']}</h2>", *_table(phase, roles), '<div class="charts">']
        lines += [
            f"<figure><figcaption>{title}</figcaption>{chart(curve)}</figure>"
            for title, curve in in_order(phase["curves"])
        ]
        lines.append("</div>")
    return "\n".join([*lines, "</body></html>\n"])


def _table(phase: dict[str, Any], roles: list[str]) -> Iterator[str]:
    heads = "".join(f"<th>{role}</th><th></th>" for role in roles[1:])
    yield '<div class="table"><table>'
    yield f"<thead><tr><th></th><th>reference</th><th>scatter</th>{heads}</tr></thead>"
    for title, reference, scatter, samples in rows_of(phase):
        cells = "".join(
            f'<td>{value}</td><td class="miss{" beyond" * beyond}">{miss}{"*" * beyond}</td>'
            for value, miss, beyond in samples
        )
        yield f"<tr><th>{title}</th><td>{reference}</td><td>{scatter}</td>{cells}</tr>"
    yield "</table></div>"


def _png(pixels: NDArray[np.uint8]) -> str:
    from imagecodecs import png_encode

    return "data:image/png;base64," + b64encode(png_encode(pixels)).decode()
