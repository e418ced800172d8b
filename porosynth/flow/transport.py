"""Work out the permeability and the formation factor of a pore space along one axis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend
from porosynth.backends.kernel import Variant
from porosynth.errors import PorosynthError
from porosynth.flow.cells import PoreCells
from porosynth.flow.connectivity import Mask, connected_pores
from porosynth.flow.kernels.cells import CONDUCTION, STOKES, describe_cells, multiply, set_mobilities
from porosynth.flow.kernels.graph import COARSE, FINEST
from porosynth.flow.kernels.levels import (
    count_links,
    merge_links,
    prolong,
    relax,
    restrict_residual,
    solve_coarsest,
)
from porosynth.flow.kernels.vectors import add_pressure, combine, dot
from porosynth.flow.minres import TOLERANCE, Estimate, solve
from porosynth.flow.system import PoreSystem
from porosynth.progress import Progress, shared_out, unwatched

KERNELS: list[Variant] = [
    *(each.variant() for each in (describe_cells, solve_coarsest, add_pressure, combine, dot)),
    *(multiply.variant(equations) for equations in (CONDUCTION, STOKES)),
    set_mobilities.variant(FINEST),
    *(
        each.variant(kind)
        for each in (count_links, merge_links, relax, restrict_residual, prolong)
        for kind in (FINEST, COARSE)
    ),
]

# A field's error is about the square root of the permeability's, so one that is kept needs more iterations.
FIELD_TOLERANCE = 1e-5

# A cell has its graph and six vectors. A block of 2 x 2 x 2 that holds a pore stands for the coarser levels.
_BYTES_PER_CELL, _BYTES_PER_BLOCK, _BYTES_PER_VOXEL = 145, 300, 2

# Before and after the solve, arrays of the whole image are alive in place of the multigrid and the vectors.
_OTHER_BYTES_PER_CELL, _NUMBERING_BYTES_PER_VOXEL, _FIELD_BYTES_PER_VOXEL = 100, 12, 36

# Cells and their links are numbered in 32 bits.
_MOST_CELLS = 10**9


@dataclass(frozen=True)
class AxisTransport:
    """Holds what was found along one axis. Lengths are in the unit of the voxel's sides.

    `conductivity` is relative to an image that is all pore. `pore_width` is that of the straight tubes, or
    in 2D the slits, that have the same ratio of permeability to conductivity. It measures the throats that
    limit the flow. `velocity` has a component for each of the image's axes along its own first axis, and
    is for a unit pressure gradient and viscosity.
    """

    connected_porosity: float
    conductivity: Estimate
    permeability: Estimate | None = None
    pore_width: float | None = None
    velocity: NDArray[np.float32] | None = None

    @property
    def formation_factor(self) -> float | None:
        """Return the inverse of the conductivity, or None if no pores connect."""
        return 1 / self.conductivity.value if self.conductivity.value else None


def bytes_needed(pores: Mask, *, periodic: bool = False, velocity: bool = False) -> int:
    """Return about the most memory that a solve takes, if all the pores connect."""
    ghosts = max(np.count_nonzero(pores.take(-1, axis)) for axis in range(pores.ndim))
    cells = np.count_nonzero(pores) + ghosts
    blocks = np.pad(pores, [(0, size % 2) for size in pores.shape])
    # A 2D image is padded to three layers.
    voxels = pores.size * (3 if pores.ndim == 2 else 1)
    for axis in range(pores.ndim):
        layers = np.moveaxis(blocks, axis, 0)
        blocks = np.moveaxis(layers[::2] | layers[1::2], 0, axis)
    # An odd period takes one more vector, of four floats.
    per_cell = _BYTES_PER_CELL + (16 if periodic else 0)
    solving = per_cell * cells + _BYTES_PER_BLOCK * np.count_nonzero(blocks) + _BYTES_PER_VOXEL * voxels
    per_voxel = _FIELD_BYTES_PER_VOXEL if velocity else _NUMBERING_BYTES_PER_VOXEL
    return int(max(solving, _OTHER_BYTES_PER_CELL * cells + per_voxel * voxels))


def solve_transport(
    pores: Mask,
    axis: int,
    backend: Backend,
    *,
    sides: Sequence[float] | None = None,
    periodic: bool = False,
    flow: bool = True,
    velocity: bool = False,
    tolerance: float = TOLERANCE,
    conduction_tolerance: float | None = None,
    progress: Progress = unwatched,
) -> AxisTransport:
    """Solve for conduction and then, unless `flow` is off, for Stokes flow. A 2D image gets plane flow.

    `sides` are a voxel's along each axis, and 1 by default. Unless the image is `periodic`, the pressure is
    fixed on the two ends of the axis and the other faces are walls. Raises NotConvergedError rather than
    return a figure that is not within the tolerance.
    """
    if periodic and flow and pores.all():
        raise PorosynthError(
            "a periodic image with no solid has no finite permeability. Leave out --periodic."
        )
    connected = connected_pores(pores, axis, periodic=periodic)
    porosity = int(np.count_nonzero(connected)) / connected.size
    if porosity * pores.size > _MOST_CELLS:
        raise PorosynthError(f"over {_MOST_CELLS:,} pore voxels connect. Measure a part, with --crop.")
    if not porosity:
        progress(1)
        zero = Estimate(0.0, 0.0, 0)
        still = np.zeros((pores.ndim, *pores.shape), np.float32) if velocity else None
        return AxisTransport(0.0, zero, zero if flow else None, None, still)

    order = [axis, *(other for other in range(pores.ndim) if other != axis)]
    sides = sides or [1.0] * pores.ndim
    connected, ratios = connected.transpose(order), [sides[each] / sides[axis] for each in order]
    if pores.ndim == 2:
        connected, ratios = connected[:, None], [ratios[0], math.inf, ratios[1]]
    cells = PoreCells(np.ascontiguousarray(connected), ratios, periodic, backend)
    system, x = PoreSystem(cells, backend), cells.new_vector()
    conducting, flowing = shared_out(progress, [1, 2] if flow else [1, 0])

    # A uniform field would dissipate one unit in each open face across the flow, and half in one at an end.
    # The current is that, less the power of the potential that the pores add to the uniform field.
    uniform = _open_faces(connected, periodic)
    current = solve(system, x, lambda power: uniform - power, conduction_tolerance or tolerance, conducting)
    conductivity = current._replace(value=current.value / pores.size)
    if not flow:
        return AxisTransport(porosity, conductivity)

    # The potential is a good first guess at the pressure. The power is the summed velocity along the axis.
    system.change_to_stokes()
    flux = solve(system, x, lambda power: power, tolerance, flowing)
    faces = pores.size if periodic else pores.size + connected[0].size
    permeability = flux._replace(value=flux.value / faces * sides[axis] ** 2)
    width = math.sqrt((32 if pores.ndim == 3 else 12) * permeability.value / conductivity.value)
    if not velocity:
        return AxisTransport(porosity, conductivity, permeability, width)

    del system
    field = cells.velocities(x)
    if pores.ndim == 2:
        field = field[::2, :, 0]
    back = np.argsort(order)
    field = field[back].transpose(0, *(back + 1))
    field *= sides[axis] ** 2
    return AxisTransport(porosity, conductivity, permeability, width, field)


def _open_faces(pores: Mask, periodic: bool) -> float:
    """Count the open faces across the first axis, of which those at the ends count half."""
    inside = np.count_nonzero(pores[:-1] & pores[1:])
    if periodic:
        return float(inside + np.count_nonzero(pores[-1] & pores[0]))
    return float(inside + (np.count_nonzero(pores[0]) + np.count_nonzero(pores[-1])) / 2)
