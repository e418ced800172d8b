"""Turn the codes of any box of a sample into its values, and keep those that are known."""

from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend
from porosynth.continuous.drawing import PhaseGrid, draw_codes, margins_of, widened
from porosynth.continuous.kernels import HALF_CODES
from porosynth.continuous.seams import without_seams
from porosynth.continuous.texture import Texture
from porosynth.io.boxes import Box, relative, shape_in, split
from porosynth.progress import Progress

# A box is drawn in parts of at most this many pixels, by the number of axes. With its halo, one takes at most
# WORKING_BYTES.
_PART_PIXELS = {2: 1 << 22, 3: 1 << 23}
WORKING_BYTES = {2: 100 << 20, 3: 400 << 20}


class KnownValues(NamedTuple):
    """These `values` are kept where they are `known`. Both arrays have the sample's shape."""

    values: NDArray[Any]
    known: NDArray[np.bool_]


def bytes_to_draw(texture: Texture, sides: tuple[int, ...]) -> int:
    """Return about the memory that `draw_box` takes for a box, with the copy that is compressed."""
    axes, border = len(sides), 2 * margins_of(texture)[1]
    largest_window = (_PART_PIXELS[axes] ** (1 / axes) + border) ** axes
    fraction = min(1, prod(side + border for side in sides) / largest_window)
    return int(fraction * WORKING_BYTES[axes]) + 2 * prod(sides) * texture.table.values.itemsize


def draw_box(
    texture: Texture,
    phase_grid: PhaseGrid,
    hard: KnownValues | None,
    box: Box,
    backend: Backend,
    progress: Progress,
) -> NDArray[Any]:
    """Return the sample's values in a box."""
    table, parts = texture.table, list(split(box, _PART_PIXELS[len(box)]))
    by_code, found = table.values[table.nearest()], np.empty(shape_in(box), table.values.dtype)
    for done, part in enumerate(parts, start=1):
        if hard is None:
            values = by_code[draw_codes(texture, phase_grid, part, backend) + HALF_CODES]
        else:
            codes = _conditioned_codes(texture, phase_grid, hard, part, backend)
            values = np.where(hard.known[part], hard.values[part], by_code[codes + HALF_CODES])
        found[relative(part, box)] = values
        progress(done / len(parts))
    return found


def _conditioned_codes(
    texture: Texture, phase_grid: PhaseGrid, hard: KnownValues, box: Box, backend: Backend
) -> NDArray[np.int32]:
    """Return a box's codes, bent toward the known values in and around it."""
    reached = widened(box, len(texture.correction.correlations) // 2)
    around = tuple(
        slice(max(along.start, 0), min(along.stop, side))
        for along, side in zip(reached, hard.known.shape, strict=True)
    )
    drawn, wanted = (
        draw_codes(texture, phase_grid, around, backend),
        texture.table.encoded(hard.values[around]),
    )
    bent = without_seams(drawn, wanted, hard.known[around], texture.correction.correlations)
    return bent[relative(box, around)].clip(-HALF_CODES, HALF_CODES - 1)
