"""Measure one pore space, and name its figures as the JSON and the CSV do (docs/flow.md)."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from porosynth.backends.base import Backend
from porosynth.flow import drainage
from porosynth.flow.connectivity import connected_pores
from porosynth.flow.minres import TOLERANCE, Estimate, NotConvergedError
from porosynth.flow.surface import specific_surface
from porosynth.flow.transport import FIELD_TOLERANCE, AxisTransport, bytes_needed, solve_transport
from porosynth.io.files import PathLike
from porosynth.measurement.pictures import flow_pictures
from porosynth.measurement.pore_space import PoreSpace
from porosynth.measurement.velocity import write_velocity
from porosynth.progress import Progress, shared_out

# One image's entry in the JSON.
Record: TypeAlias = dict[str, Any]

MILLIDARCY = 9.869233e-16
MICROMETRE = 1e-6

_NO_FLOW = AxisTransport(0.0, Estimate(0.0, 0.0, 0), Estimate(0.0, 0.0, 0))


class Fluids(NamedTuple):
    """Two fluids meet with this surface tension in N/m, and meet the solid at this angle in degrees."""

    surface_tension: float
    contact_angle: float


class MeasureSettings(NamedTuple):
    """Every image is measured along this `axis`, or along "all", and drained if there are `fluids`."""

    axis: str
    periodic: bool
    fluids: Fluids | None

    def axes_of(self, space: PoreSpace) -> dict[str, int]:
        """Return the number of each axis that is measured, by its name."""
        return {name: k for k, name in enumerate(space.axis_names) if self.axis in (name, "all")}


class Extras(NamedTuple):
    """One image may also get a file of its `velocity` fields, and pictures of its flow."""

    velocity: PathLike | None = None
    pictured: bool = False


class Measured(NamedTuple):
    """Holds an image's figures, any pictures of its flow by their captions, and why any solve failed."""

    record: Record
    pictures: dict[str, NDArray[np.uint8]]
    failure: str | None


def memory_for(space: PoreSpace, settings: MeasureSettings, extras: Extras) -> int:
    """Return about the most bytes that `measure_space` takes."""
    pores = space.pores
    need = bytes_needed(pores, periodic=settings.periodic, velocity=bool(extras.velocity or extras.pictured))
    if extras.velocity:
        need += len(settings.axes_of(space)) * pores.ndim * pores.size * np.float32().itemsize
    return max(need, drainage.BYTES_PER_VOXEL * pores.size if settings.fluids else 0)


def measure_space(
    space: PoreSpace,
    settings: MeasureSettings,
    extras: Extras,
    backend: Backend,
    threads: int,
    progress: Progress,
) -> Measured:
    """Return all the figures of a pore space, and write its velocity fields if they are wanted.

    A solve that does not converge leaves its axis's figures None, and the image without a file of velocities.
    """
    pores, axes, metres = space.pores, settings.axes_of(space), space.voxel_metres
    porosity = int(np.count_nonzero(pores)) / pores.size
    connected = int(np.count_nonzero(connected_pores(pores, *axes.values(), periodic=settings.periodic)))
    surface = specific_surface(pores, space.sides, periodic=settings.periodic)
    record: Record = {
        "name": space.name,
        "shape": list(pores.shape),
        "pore": space.labels,
        "pixel_size_um": metres and [float(f"{side * metres / MICROMETRE:.8g}") for side in space.sides],
        "porosity": porosity,
        "connected_porosity": connected / pores.size,
        "specific_surface_voxels": surface,
        "specific_surface_per_um": metres and surface * MICROMETRE / metres,
    }

    *solving, draining = shared_out(progress, [1] * len(axes) + [3 if settings.fluids else 0])
    fields: dict[str, NDArray[np.float32]] = {}
    pictures: dict[str, NDArray[np.uint8]] = {}
    failure = None
    for (name, axis), part in zip(axes.items(), solving, strict=True):
        is_pictured = extras.pictured and not pictures
        try:
            found = solve_transport(
                pores,
                axis,
                backend,
                sides=space.sides,
                periodic=settings.periodic,
                velocity=is_pictured or bool(extras.velocity),
                tolerance=FIELD_TOLERANCE if extras.velocity else TOLERANCE,
                progress=part,
            )
        except NotConvergedError as error:
            failure = f"for {space.name}, {error}"
            record |= {f"{key}_{name}": None for key in _along_axis(_NO_FLOW, porosity, metres)}
            continue
        record |= {f"{key}_{name}": value for key, value in _along_axis(found, porosity, metres).items()}
        if found.velocity is not None and extras.velocity:
            fields[f"velocity_{name}"] = found.velocity
        if found.velocity is not None and is_pictured and found.connected_porosity:
            pictures = flow_pictures(space, axis, found.velocity)
        del found  # Its field would outlast the next solve.
    if extras.velocity and failure is None:
        write_velocity(extras.velocity, space, fields)
    fields.clear()
    if settings.fluids:
        curves = drainage.drain(
            pores, axes.get(settings.axis), sides=space.sides, threads=threads, progress=draining
        )
        record |= _drainage(curves, settings.fluids, pores.ndim, metres)
    return Measured(record, pictures, failure)


def _along_axis(found: AxisTransport, porosity: float, metres: float | None) -> Record:
    assert found.permeability is not None
    permeability, formation = found.permeability.value, found.formation_factor
    return {
        "connected_porosity": found.connected_porosity,
        "permeability_voxels": permeability,
        "permeability_m2": metres and permeability * metres**2,
        "permeability_md": metres and permeability * metres**2 / MILLIDARCY,
        "permeability_error": found.permeability.error,
        "formation_factor": formation,
        "formation_factor_error": found.conductivity.error,
        "tortuosity": formation and formation * porosity,
        "pore_width_voxels": found.pore_width,
    }


def _drainage(curves: drainage.DrainageCurves, fluids: Fluids, axes: int, metres: float | None) -> Record:
    def in_micrometres(radius: float | None) -> float | None:
        return radius and metres and radius * metres / MICROMETRE

    def pressure_at(radius: float | None) -> float | None:
        return radius and metres and drainage.capillary_pressure(radius * metres, axes, *fluids)

    pore, throat = _median(curves.radii, curves.larger), _median(curves.radii, curves.invaded)
    return {
        "median_pore_radius_voxels": pore,
        "median_pore_radius_um": in_micrometres(pore),
        "median_throat_radius_voxels": throat,
        "median_throat_radius_um": in_micrometres(throat),
        "median_pressure_pa": pressure_at(throat),
        "drainage": {
            "radius_voxels": curves.radii,
            "radius_um": list(map(in_micrometres, curves.radii)),
            "pressure_pa": list(map(pressure_at, curves.radii)),
            "saturation": [1 - invaded for invaded in curves.invaded],
            "in_larger_pores": curves.larger,
        },
    }


def _median(radii: list[float], fractions: list[float]) -> float | None:
    """Return the radius at which a rising fraction passes one half, or None if it never does."""
    if not fractions or fractions[-1] < 0.5:
        return None
    return float(np.exp(np.interp(0.5, fractions, np.log(radii))))
