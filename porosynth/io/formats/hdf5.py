"""HDF5 holds a tree of datasets. Only values that lie in the file itself are read."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.extras import import_extra
from porosynth.io.boxes import tiles_of
from porosynth.io.files import PathLike, check_output, whole_file
from porosynth.io.formats.base import FileFormat, OutputImage
from porosynth.io.formats.binary import check_held, fields_from_json
from porosynth.io.formats.libraries import refusing_damage
from porosynth.io.formats.variables import choose_array, image_of_array
from porosynth.io.geometry import NOT_STATED, Geometry
from porosynth.io.image import Image, ReadOptions, check_decoded, damaged, in_native_order
from porosynth.io.text.parsing import quoted
from porosynth.messages import logger

log = logger(__name__)

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SUFFIXES = (".h5", ".hdf5")

# HDF5 has no standard for a voxel's size. Fiji and ilastik use the first of these attributes.
_SPACINGS = ("element_size_um", "spacing", "voxel_size", "pixel_size")

# A chunk has these sides, by the number of axes. Boxes of this many chunks a side are written at once.
_CHUNK_SIDES, _CHUNKS_AT_ONCE = {2: 512, 3: 64}, 4


@contextmanager
def datasets_in(path: PathLike) -> Iterator[dict[str, Any]]:
    """Yield the datasets of real numbers by their paths. No link to another file is followed."""
    h5py = import_extra("h5py", "formats", path)
    with refusing_damage(path), h5py.File(path, "r", locking=False) as file:
        links: dict[str, Any] = {}
        file.visititems_links(links.__setitem__)
        items = {name: file[name] for name, link in links.items() if isinstance(link, h5py.HardLink)}
        datasets = {name: item for name, item in items.items() if isinstance(item, h5py.Dataset)}
        # Even the shape of a virtual dataset may come from other files, so it is never asked for.
        elsewhere = [name for name, link in links.items() if isinstance(link, h5py.ExternalLink)]
        elsewhere += [name for name, item in datasets.items() if item.is_virtual]
        own = {
            name: item
            for name, item in datasets.items()
            if not item.is_virtual and item.dtype.kind in "buif" and item.shape
        }
        if elsewhere and all(item.ndim < 2 for item in own.values()):
            raise _stored_elsewhere(path, elsewhere[0])
        if elsewhere:
            log.warning("%s keeps %s in another file, which is not read.", path, quoted(elsewhere[0]))
        yield own


def _stored_elsewhere(path: PathLike, name: str) -> PorosynthError:
    return PorosynthError(
        f"{path} keeps {quoted(name)} in another file, and porosynth follows no such link.\n"
        "Name that file, or save a copy that holds the values."
    )


def read_dataset(path: PathLike, dataset: Any) -> NDArray[Any]:
    """Read a dataset, once it is found to be stored in this file and to fit in memory."""
    if dataset.external:
        raise _stored_elsewhere(path, dataset.name)
    held, properties = dataset.id.get_storage_size(), dataset.id.get_create_plist()
    if not held:
        raise damaged(path, f"{quoted(dataset.name)} claims the shape {dataset.shape}, and has no values")
    # Chunks that were never written are allowed, and hold the fill value.
    check_held(path, dataset.shape, dataset.dtype, held, np.inf if dataset.chunks else 1)
    check_decoded(path, dataset.chunks or dataset.shape, dataset.dtype.itemsize)
    for code, *_ in map(properties.get_filter, range(properties.get_nfilters())):
        if not import_extra("h5py", "formats", path).h5z.filter_avail(code):
            raise PorosynthError(
                f"{path} needs the HDF5 plugin for filter {code}. Save it with gzip instead."
            )
    return in_native_order(dataset[...])


def read_hdf5(path: PathLike, options: ReadOptions) -> Image:
    """Read one dataset, with its axes in the order that h5py gives them."""
    with datasets_in(path) as datasets:
        shapes = {name: dataset.shape for name, dataset in datasets.items()}
        name, options = choose_array(path, shapes, options, "datasets")
        dataset = datasets[name]
        values, fields = read_dataset(path, dataset), fields_from_json(dataset.attrs.get("porosynth", ""))
        if "geometry" in fields:
            geometry = Geometry.from_json(fields.pop("geometry"))
        else:
            owners = (dataset, dataset.parent, dataset.file)
            found = (_geometry(path, owner.attrs) for owner in owners)
            geometry = next((each for each in found if each.spacing), NOT_STATED)
    return image_of_array(path, values, geometry, options)._replace(fields=fields)


def _geometry(path: PathLike, attributes: Any) -> Geometry:
    """Return the geometry in the usual attributes, whose values are in the order of the array's axes."""
    name = next((name for name in _SPACINGS if name in attributes), None)
    if name is None:
        return NOT_STATED
    unit: Any = "um"
    if name != "element_size_um":
        unit = np.ravel(attributes.get("unit", attributes.get("units", "")))[0]
    with suppress(ValueError, TypeError):
        steps = [float(str(step)) for step in np.ravel(attributes[name])[::-1]]
        if len(set(steps)) > 1 and name != "element_size_um":
            log.info("%s does not give the order of its %s, which is taken as z, y, x.", path, name)
        return Geometry.stated(
            steps * 2 if len(steps) == 1 else steps,
            unit.decode() if isinstance(unit, bytes) else str(unit),
            centre=np.ravel(attributes.get("origin", ()))[::-1],
        )
    return NOT_STATED


def write_hdf5(path: PathLike, image: OutputImage) -> None:
    """Write the dataset ``data`` in gzipped chunks, with the voxel's size as Fiji and ilastik read it."""
    h5py, pixels = import_extra("h5py", "formats", path), image.pixels
    chunks = tuple(min(side, _CHUNK_SIDES[len(pixels.shape)]) for side in pixels.shape)
    with whole_file(path) as partial, h5py.File(partial.name, "w", locking=False) as file:
        dataset = file.create_dataset(
            "data", pixels.shape, pixels.dtype, chunks=chunks, compression=1, track_times=False
        )
        for box in tiles_of(pixels.shape, tuple(_CHUNKS_AT_ONCE * side for side in chunks)):
            dataset[box] = pixels[box]
        if (in_microns := image.geometry.converted("um")).unit == "um":
            dataset.attrs["element_size_um"] = in_microns.sides[::-1]
        text = json.dumps({**image.fields, "geometry": image.geometry._asdict()})
        dataset.attrs["porosynth"] = np.bytes_(text)


def _check_path(path: PathLike, inputs: list[PathLike], size: int) -> None:
    """Check the output, and that h5py is there to write it."""
    import_extra("h5py", "formats", path)
    check_output(path, _SUFFIXES, inputs=inputs, size=size)


def _is_hdf5(start: bytes) -> bool:
    """Return whether the signature is at the start, or after a user's block that is not MATLAB's."""
    return start.startswith(_SIGNATURE) or (start[512:520] == _SIGNATURE and not start.startswith(b"MATLAB"))


HDF5 = FileFormat(
    "HDF5",
    _SUFFIXES,
    read_hdf5,
    write_hdf5,
    sniff=_is_hdf5,
    check_path=_check_path,
    compressed_suffixes=_SUFFIXES,
)
