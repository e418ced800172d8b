"""``info``."""

import json
import platform
from contextlib import suppress
from typing import Any

import numpy as np

from porosynth._version import __version__
from porosynth.api.loading import Model, load
from porosynth.backends.choice import survey_backends
from porosynth.backends.compiler import cache_folder
from porosynth.backends.machine import free_memory, granted_cpus
from porosynth.hierarchy.model import KIND, HierarchyModel
from porosynth.io.arrays import as_image
from porosynth.io.files import PathLike
from porosynth.io.grids import read_stored
from porosynth.io.labels import MOST_LABELS, distinct_values
from porosynth.io.model_file import is_archive
from porosynth.io.tiff_metadata import read_provenance
from porosynth.io.tiff_reader import open_tiff
from porosynth.io.zarr_store import is_store, record_of
from porosynth.mrf.pairs.model import PairModel


def info(file: PathLike | None = None) -> dict[str, Any]:
    """Describe a model file, an image or, with no file, this installation.

    Returns
    -------
    dict
        Facts by name, as docs/api.md lists them. Later releases may add more.

    Examples
    --------
    >>> _ = porosynth.sample(porosynth.train(image), 64, seed=7, output="new.tif")
    >>> porosynth.info("new.tif")["seed"]
    7
    """
    if file is None:
        return _about_installation()
    is_model = not is_store(file) and is_archive(file)
    return _about_model(load(file)) if is_model else _about_image(file) | about_sample(file)


def _about_model(model: Model) -> dict[str, Any]:
    labels = {"labels": model.labels.tolist(), "type": model.labels.dtype.name}
    if not isinstance(model, HierarchyModel):
        kind = (
            {"kind": "pairs", "estimator": model.estimator}
            if isinstance(model, PairModel)
            else {"kind": "mesh"}
        )
        return {
            **kind,
            **labels,
            "names": model.names and list(model.names),
            "fractions": model.fractions.tolist(),
            "lags": len(model.lags),
            "pixel_size": model.pixel_size,
            "hash": model.hash,
        }
    return {
        "kind": KIND,
        **labels,
        "pore": model.pore,
        "porosity": model.porosity,
        "fractions": model.fractions.tolist(),
        "axes": model.axes,
        "pixel_size": model.pixel_size,
        "slice_spacing": model.slice_spacing,
        "scales": model.scales,
        "drafted_scales": list(model.drafted_scales),
        "symmetries": list(model.symmetries),
        "period": 2 << model.scales,
        "hash": model.hash,
    }


def about_sample(path: PathLike) -> dict[str, Any]:
    """What `sample` stored in the file, without reading its pixels. Empty for any other image."""
    fields: dict[str, Any] = {key: str(value) for key, value in record_of(path).get("fields", {}).items()}
    if not is_store(path):
        with open_tiff(path) as tiff:
            fields = read_provenance(tiff)
    for key in fields.keys() - {"porosynth", "model"}:
        with suppress(ValueError):
            fields[key] = json.loads(fields[key].lower())
    return fields


def _about_image(path: PathLike) -> dict[str, Any]:
    image = read_stored(path)
    pixels = as_image(image.pixels, image.name)
    values = distinct_values(pixels)
    facts = {
        "kind": "image",
        "shape": pixels.shape,
        "type": pixels.dtype.name,
        "pixel_size": image.pixel_size,
    }
    if len(values) > MOST_LABELS:
        return facts | {"grey_levels": len(values)}
    shares = [float(np.count_nonzero(pixels == value) / pixels.size) for value in values]
    return facts | {"labels": values.tolist(), "shares": shares}


def _about_installation() -> dict[str, Any]:
    return {
        "porosynth": __version__,
        "python": platform.python_version(),
        "processors": granted_cpus(),
        "free_memory": free_memory(),
        "cache": str(cache_folder()),
        "backends": survey_backends(),
    }
