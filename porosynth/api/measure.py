"""`measure` finds the permeability, the formation factor and the drainage curve of segmented images."""

from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import ArrayLike, DTypeLike

from porosynth.arguments import numbers_of, sources_of, unused
from porosynth.cluster.task import ExecutionOptions
from porosynth.errors import PorosynthError
from porosynth.flow.minres import NotConvergedError
from porosynth.inputs.preparation import Preparation
from porosynth.inputs.reading import Sides, read_options
from porosynth.io.files import PathLike, check_output
from porosynth.io.geometry import GivenSize
from porosynth.io.grids import is_path
from porosynth.io.labels import Pores
from porosynth.io.regions import Crop
from porosynth.io.segmenting import Threshold
from porosynth.measurement import outputs
from porosynth.measurement.batch import checked_tasks, measure_all
from porosynth.measurement.figures import Extras, Fluids, MeasureSettings
from porosynth.measurement.pore_space import image_sources
from porosynth.measurement.summary import cautions, summarise
from porosynth.messages import logger
from porosynth.options.images import MEASURE
from porosynth.options.public import public
from porosynth.progress import unwatched

log = logger(__name__)

FORMAT_VERSION = 1

_AIR_AND_WATER = Fluids(surface_tension=0.072, contact_angle=0.0)


@public(MEASURE)
def measure(
    images: PathLike | ArrayLike | Sequence[PathLike | ArrayLike],
    *,
    axis: str = "all",
    pore: Pores | None = None,
    periodic: bool = False,
    drainage: bool = False,
    surface_tension: float | None = None,
    contact_angle: float | None = None,
    velocity: PathLike | None = None,
    output: PathLike | None = None,
    threshold: Threshold | None = None,
    denoise: int | None = None,
    crop: Crop | None = None,
    mask: PathLike | ArrayLike | None = None,
    shape: Sides | None = None,
    dtype: DTypeLike | None = None,
    channel: int | str | None = None,
    header_bytes: int | None = None,
    as_stored: bool = False,
    pixel_size: GivenSize | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    backend: str = "auto",
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> dict[str, Any]:
    """Measure the porosity, surface, permeability and formation factor of images (docs/flow.md).

    Parameters
    ----------
    images : path, array, or a list of them
        Segmented volumes or 2D images, which get plane flow. A path may be an ensemble's manifest.
    axis : {"all", "z", "y", "x"}
        The direction of the flow. x is an array's last axis.
    pore : number, or a list of them, optional
        The pore label, or several. By default it is the one that a sample records, or else the lowest.
    periodic : bool
        Take each image as one period of an endless medium. By default its sides are sealed.
    drainage : bool
        Add the capillary pressure curve and the pore-size distribution, by inscribed balls.
    surface_tension, contact_angle : float, optional
        These are in N/m and in degrees. The defaults, 0.072 and 0, are for air and water.
    velocity : path, optional
        A ``.vti`` file for the velocity fields. Those of several images are numbered.
    output : path, optional
        A table, as ``.csv`` or ``.json``, or a report, as ``.html``.
    threshold, denoise, crop, mask
        As for `train`, for each image by itself. The largest box within a mask is measured.
    pixel_size : str, optional
        A size such as "2.5um" or "5x2.5x2.5um", in place of what the files state. It gives physical units.
    shape, dtype, channel, header_bytes, as_stored
        As for `read_image`.
    workers, scheduler, client, backend, threads, progress
        As for `sample`. Each worker takes whole images.

    Returns
    -------
    dict
        What ``porosynth measure --json`` prints. Its ``"images"`` has a dictionary of figures for each.

    Raises
    ------
    PorosynthError
        Before the work, if an image cannot be measured, and later if every image has a solve that does not
        converge. If only some have, their figures along that axis are None, with a warning.

    See Also
    --------
    sample, compare

    Examples
    --------
    A slit that is 40 µm wide has a permeability of 40² / 12 µm².

    >>> import numpy as np
    >>> import porosynth
    >>> slit = np.pad(np.zeros((40, 50), "uint8"), [(5, 5), (0, 0)], constant_values=1)
    >>> (found,) = porosynth.measure(slit, axis="x", pixel_size="1um")["images"]
    >>> round(found["permeability_m2_x"] / found["porosity"] * 1e12)
    133
    """
    fluids = None
    if drainage:
        fluids = Fluids(
            _AIR_AND_WATER.surface_tension if surface_tension is None else float(surface_tension),
            _AIR_AND_WATER.contact_angle if contact_angle is None else float(contact_angle),
        )
    else:
        unused(
            "a measurement with no --drainage", surface_tension=surface_tension, contact_angle=contact_angle
        )
    settings = MeasureSettings(axis, periodic, fluids)
    execution = ExecutionOptions(workers, scheduler, client, threads)
    given, preparation = sources_of(images), Preparation(threshold, denoise, crop, mask)
    if not given:
        raise PorosynthError("there is no image to measure.")
    preparation.check(given)
    reading = read_options(shape, dtype, channel, header_bytes, as_stored, pixel_size, threshold)
    sources = image_sources(
        given, reading, preparation, None if pore is None else numbers_of("pore label", pore)
    )
    inputs = list(filter(is_path, [*given, mask, *(each.source for each in sources)]))
    for path in outputs.files_of(output, drainage):
        check_output(path, outputs.SUFFIXES, inputs=inputs)

    tasks = checked_tasks(sources, settings, Extras(velocity, outputs.is_page(output)), inputs)
    measured = measure_all(tasks, settings, backend, execution, progress or unwatched)
    if all(each.failure for each in measured):
        raise NotConvergedError(measured[0].failure)
    records = [each.record for each in measured]
    measurement = {
        "format_version": FORMAT_VERSION,
        "periodic": bool(periodic),
        "drainage": fluids and {"inlet": axis, **fluids._asdict()},
        "images": records,
        "summary": summarise(records),
    }
    for caution in cautions(measurement):
        log.warning("%s", caution)
    if output is not None:
        outputs.write_measurement(output, measurement, measured[0].pictures)
    return measurement
