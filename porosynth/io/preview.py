"""A preview shows an image, its phases, and the histogram of its grey levels with the thresholds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.io.files import PathLike, whole_file
from porosynth.io.image import Image
from porosynth.io.labels import MOST_LABELS, distinct_values
from porosynth.io.plots import phase_colours

SUFFIXES = (".png",)

_SIDE, _MARGIN, _CHART, _BINS = 640, 24, 120, 128
_LEFT_OUT, _BARS, _LEVEL = (215, 225, 240), (120, 120, 120), (213, 94, 0)


def write_preview(path: PathLike, grey: Image, phases: Image, levels: Sequence[float]) -> None:
    """Write the preview as a PNG. A volume is shown by its middle slice."""
    from PIL import Image as Pillow
    from PIL import ImageDraw

    values = grey.inside.ravel()[:: 1 + grey.pixels.size // 2_000_003].astype(np.float64)
    values = values[np.isfinite(values)]
    low, high = np.percentile(values, [0.1, 99.9]) if len(values) else (0, 1)
    low, high = min(low, *levels, high - 1e-9), max(high, *levels, low)

    def in_grey(plane: NDArray[Any]) -> NDArray[Any]:
        greys = np.nan_to_num((plane - low) / (high - low) * 255).clip(0, 255).astype(np.uint8)
        return np.dstack([greys] * 3)

    planes, labels = [_thumbnail(each.pixels) for each in (grey, phases)], distinct_values(phases.inside)
    panels = [in_grey(plane) for plane in planes]
    if grey.colours is not None:
        colours = np.dstack([_thumbnail(grey.colours[..., k]) for k in range(3)])
        panels[0] = (
            np.nan_to_num(colours / max(1e-9, float(np.nanmax(colours))) * 255).clip(0).astype(np.uint8)
        )
    if len(labels) <= MOST_LABELS:
        panels[1] = np.array(phase_colours(len(labels)), np.uint8).take(
            np.searchsorted(labels, planes[1]), 0, mode="clip"
        )
    height, width = planes[0].shape
    span, base = max(2 * width + _MARGIN, _SIDE), height + 2 * _MARGIN + _CHART
    picture = Pillow.new("RGB", (span + 2 * _MARGIN, base + _MARGIN), "white")
    pen = ImageDraw.Draw(picture)
    for k, (panel, title) in enumerate(zip(panels, ("as read", "as learned"), strict=True)):
        if grey.outside is not None:
            panel[_thumbnail(grey.outside)] = _LEFT_OUT
        left = _MARGIN + k * (width + _MARGIN)
        picture.paste(Pillow.fromarray(panel), (left, _MARGIN))
        pen.text((left, _MARGIN - 4), title, "black", anchor="lb", font_size=14)
    # Bins hold unequal numbers of whole grey levels, so each level is spread over its width.
    if (values % 1 == 0).all() and high - low >= _BINS / 4:
        values += np.random.default_rng(0).uniform(-0.5, 0.5, len(values))
    counts = np.histogram(values, _BINS, (low, high))[0]
    for k, count in enumerate(counts / max(1, counts.max())):
        pen.rectangle(
            (_MARGIN + span * k / _BINS, base - _CHART * count, _MARGIN + span * (k + 1) / _BINS, base), _BARS
        )
    for level, anchor in ((low, "lt"), (high, "rt"), *((each, "mt") for each in levels)):
        x, colour = _MARGIN + span * (level - low) / (high - low), _LEVEL if anchor == "mt" else _BARS
        pen.line((x, base - _CHART if anchor == "mt" else base, x, base), colour, 2)
        pen.text((x, base + 4), f"{level:.5g}", colour, anchor=anchor, font_size=14)
    with whole_file(path) as file:
        picture.save(file, "PNG")


def _thumbnail(pixels: NDArray[Any]) -> NDArray[Any]:
    """Return the image, or its middle slice, resampled to the size of a panel."""
    plane = pixels[len(pixels) // 2] if pixels.ndim == 3 else pixels
    counts = [max(1, side * _SIDE // max(plane.shape)) for side in plane.shape]
    return plane[np.ix_(*(np.arange(n) * side // n for n, side in zip(counts, plane.shape, strict=True)))]
