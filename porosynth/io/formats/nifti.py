"""NIfTI has a binary header of version 1 or 2, and then its values. The whole may be gzipped."""

import gzip
from pathlib import Path
from typing import Any

import numpy as np

from porosynth.errors import PorosynthError
from porosynth.extras import import_extra
from porosynth.io.files import PathLike, first_bytes
from porosynth.io.formats.base import FileFormat
from porosynth.io.formats.binary import DEFLATE_RATIO, GZIP, check_ended, check_held, read_stream
from porosynth.io.formats.calibration import RAS_TO_LPS, rescaled, steps_along, unless_default
from porosynth.io.formats.libraries import refusing_damage
from porosynth.io.formats.variables import image_of_components
from porosynth.io.geometry import Geometry
from porosynth.io.image import Image, ReadOptions, damaged

_UNITS = {1: "m", 2: "mm", 3: "um"}


def read_nifti(path: PathLike, options: ReadOptions) -> Image:
    """Read the volume with NIfTI's first axis as x. Times and components count as channels."""
    nibabel, is_packed = import_extra("nibabel", "formats", path), first_bytes(path, 3) == GZIP
    with refusing_damage(path), gzip.open(path) if is_packed else Path(path).open("rb") as file:
        start = file.read(540)
        if start[344:348] == b"n+1\0":
            header = nibabel.Nifti1Header(start[:348], check=False)
        elif start[4:8] == b"n+2\0" and len(start) == 540:
            header = nibabel.Nifti2Header(start, check=False)
        else:
            raise damaged(path, "it does not start with a whole NIfTI header")
        dtype, sides = header.get_data_dtype(), (*map(int, header.get_data_shape()), 1, 1)
        colours = 1
        if dtype.names:  # RGB and RGBA are records of bytes.
            colours, dtype = len(dtype.names), np.dtype(np.uint8)
        if dtype.kind not in "uif":
            raise PorosynthError(f"{path} holds {dtype}. It must hold integers or floats.")
        shape = (int(np.prod(sides[3:], dtype=object)), *sides[2::-1], colours)
        offset = max(int(header["vox_offset"]), header.single_vox_offset)
        size = Path(path).stat().st_size
        if is_packed:
            check_held(path, shape, dtype, size, DEFLATE_RATIO)
        else:
            check_held(path, shape, dtype, size - offset)
        file.seek(offset)
        values = np.moveaxis(read_stream(path, file, shape, dtype), 0, -1).reshape(*shape[1:4], -1)
        check_ended(path, file)
        slope, intercept = header.get_slope_inter()
        if slope is not None and colours == 1:
            values = rescaled(path, values, slope, intercept, options)
        geometry = _geometry(path, header)
    return image_of_components(path, values, geometry, options)


def _geometry(path: PathLike, header: Any) -> Geometry:
    """Return the geometry from the header's affine matrix, or else from its voxel's sides."""
    unit = _UNITS.get(int(header["xyzt_units"]) & 7, "")
    if header["sform_code"] or header["qform_code"]:
        # Many programs leave this sign at 0, which the standard reads as 1.
        header["pixdim"][0] = -1 if header["pixdim"][0] < 0 else 1
        *vectors, centre = header.get_best_affine()[:3].T * RAS_TO_LPS
        steps = steps_along(path, vectors)
    else:
        steps, centre = header["pixdim"][1:4], ()
    # The header has single precision, in which 0.1 is 0.100000001.
    return unless_default(
        Geometry.stated([float(str(np.float32(step))) for step in steps], unit, centre=centre)
    )


NIFTI = FileFormat("NIfTI", (".nii", ".nii.gz"), read_nifti)
