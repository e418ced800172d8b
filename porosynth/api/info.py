"""`info` describes a model, an image or the installation."""

import platform
from typing import Any

from numpy.typing import ArrayLike, DTypeLike

from porosynth._version import __version__
from porosynth.backends.choice import survey_backends
from porosynth.backends.compiler import cache_folder
from porosynth.backends.machine import free_memory, granted_cpus
from porosynth.inputs.description import describe_image
from porosynth.inputs.preparation import Preparation
from porosynth.inputs.reading import Sides, read_options
from porosynth.io.files import PathLike
from porosynth.io.geometry import GivenSize
from porosynth.io.labels import Pores
from porosynth.io.model_file import is_model
from porosynth.io.regions import Crop
from porosynth.io.segmenting import Threshold
from porosynth.kinds.registry import as_model, kind_of
from porosynth.options.images import INFO
from porosynth.options.public import public


@public(INFO)
def info(
    file: PathLike | None = None,
    *,
    pore: Pores | None = None,
    unknown: float | None = None,
    threshold: Threshold | None = None,
    denoise: int | None = None,
    crop: Crop | None = None,
    mask: ArrayLike | PathLike | None = None,
    preview: PathLike | None = None,
    shape: Sides | None = None,
    dtype: DTypeLike | None = None,
    channel: int | str | None = None,
    header_bytes: int | None = None,
    as_stored: bool = False,
    pixel_size: GivenSize | None = None,
) -> dict[str, Any]:
    """Describe a model file, an image or, with no file, this installation.

    Parameters
    ----------
    file : path, optional
    pore, unknown, threshold, denoise, crop, mask, preview, pixel_size
        As for `train`, so that an image is described as it would be learned from.
    shape, dtype, channel, header_bytes, as_stored
        As for `read_image`.

    Returns
    -------
    dict
        Facts by name, as the notes list them. Later releases may add more.

    See Also
    --------
    train, load, check

    Notes
    -----
    - A model has ``kind``, ``labels``, ``type``, ``fractions``, ``pixel_size`` and ``hash``.
    - A hierarchy adds ``pore``, ``porosity``, ``axes``, ``slice_spacing``, ``scales``, ``drafted_scales``,
      ``symmetries`` and ``period``. A sample is periodic if its sides are multiples of that period.
    - A continuous model adds those of its phases, and ``value_range`` and ``thresholds``.
    - A pair model or a mesh adds ``names`` and ``lags``, and a pair model ``estimator``.
    - An image has ``kind``, ``shape``, ``axes``, ``type``, ``pixel_size``, any ``origin``, and in 3D
      ``slice_spacing``. With up to 32 values it has ``labels``, ``shares``, ``pore``, ``porosity``,
      ``structures`` and ``large_enough``, and with more than eight ``grey_levels``. ``missing`` counts NaN.
    - A sample adds the keys that its file records (docs/formats.md), such as ``seed`` and ``model``.
    - The installation has ``porosynth``, ``python``, ``processors``, ``free_memory`` in bytes, ``cache`` and
      ``backends``.

    Examples
    --------
    >>> import porosynth
    >>> from skimage.data import binary_blobs
    >>> image = binary_blobs(160, blob_size_fraction=0.05, volume_fraction=0.7, rng=1).astype("uint8")
    >>> _ = porosynth.sample(porosynth.train(image, draft=False), 64, seed=7, output="new.tif")
    >>> porosynth.info("new.tif")["seed"]
    7
    """
    if file is None:
        return _about_installation()
    if is_model(file):
        kind = kind_of(model := as_model(file))
        return {"kind": kind.name, **kind.describe(model), "hash": model.hash}
    how = Preparation(threshold, denoise, crop, mask, preview, unknown)
    how.check([file])
    return describe_image(
        file, pore, how, read_options(shape, dtype, channel, header_bytes, as_stored, pixel_size, threshold)
    )


def _about_installation() -> dict[str, Any]:
    return {
        "porosynth": __version__,
        "python": platform.python_version(),
        "processors": granted_cpus(),
        "free_memory": free_memory(),
        "cache": str(cache_folder()),
        "backends": survey_backends(),
    }
