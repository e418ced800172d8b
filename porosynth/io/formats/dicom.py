"""A DICOM file holds one slice or several, and a folder of them is a volume."""

import os
import re
from collections import defaultdict
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.extras import import_extra
from porosynth.io.channels import choose_channel
from porosynth.io.files import SLICE_SUFFIXES, PathLike, first_bytes, is_folder
from porosynth.io.formats.base import FileFormat
from porosynth.io.formats.binary import check_held
from porosynth.io.formats.calibration import rescaled, steps_along, unless_default
from porosynth.io.formats.libraries import refusing_damage
from porosynth.io.formats.variables import image_of_components
from porosynth.io.geometry import Geometry
from porosynth.io.image import Image, Palette, ReadOptions, check_decoded, damaged
from porosynth.messages import logger

log = logger(__name__)

_SUFFIXES = (".dcm", ".dicom", ".ima")

# This many of a folder's files are opened to tell whether it is a series.
_SNIFFED_FILES = 16

# Positions are rounded text, so a step may differ from the usual one by this fraction without being a gap.
_STEP_TOLERANCE = 0.4


class _DicomFrame(NamedTuple):
    """A slice is the frame with this number in a file, whose header this is."""

    file: Path
    header: Any
    number: int

    def stated(self, keyword: str, group: str = "") -> list[float]:
        """Return an attribute's numbers from the frame's own `group`, the shared one, or the header."""
        own = (self.header.get("PerFrameFunctionalGroupsSequence") or [])[self.number : self.number + 1]
        groups = [*own, *(self.header.get("SharedFunctionalGroupsSequence") or [])] if group else []
        for owner in [*(item for each in groups for item in each.get(group) or []), self.header]:
            if (value := owner.get(keyword)) not in (None, ""):
                return [float(each) for each in np.ravel(value)]
        return []

    @property
    def position(self) -> list[float]:
        return self.stated("ImagePositionPatient", "PlanePositionSequence")

    @property
    def axes(self) -> NDArray[np.float64]:
        """Return the directions along a row, down a column and across the slice, as rows."""
        cosines = self.stated("ImageOrientationPatient", "PlaneOrientationSequence") or [1, 0, 0, 0, 1, 0]
        return np.array([cosines[:3], cosines[3:], np.cross(cosines[:3], cosines[3:])], np.float64)


def read_dicom(path: PathLike, options: ReadOptions) -> Image:
    """Read a file, or one series of a folder, with its slices in the order of their positions."""
    pydicom = import_extra("pydicom", "formats", path)
    files = list(filter(_is_dicom_file, _files_in(Path(path)))) if is_folder(path) else [Path(path)]
    headers = {file: header for file in files if (header := _header(pydicom, file)) is not None}
    if not headers:
        raise PorosynthError(f"{path} holds no DICOM image. Name the folder that has the slices.")
    with refusing_damage(path):
        headers, options = _one_series(path, headers, options)
        frames = [_DicomFrame(file, own, k) for file, own in headers.items() for k in range(_shape(own)[0])]
        frames, step = _in_order(path, frames)
        values = _stored_values(pydicom, path, frames)
        group = "PixelValueTransformationSequence"
        slopes = [(frame.stated("RescaleSlope", group) or [1])[0] for frame in frames]
        intercepts = [(frame.stated("RescaleIntercept", group) or [0])[0] for frame in frames]
        values = rescaled(path, values, slopes, intercepts, options)
        geometry = _geometry(path, frames[0], step)
        is_inverted = frames[0].header.get("PhotometricInterpretation") == "MONOCHROME1"
    image = image_of_components(path, values, geometry, options)
    return image._replace(palette=Palette(inverted=True)) if is_inverted else image


def _header(pydicom: Any, file: Path) -> Any:
    """Return a file's checked header, or None if it is a directory, a report or the like."""
    with refusing_damage(file):
        if not _is_dicom(first_bytes(file, 132)):
            raise damaged(file, "it does not start as a DICOM file does")
        meta = pydicom.filereader.read_file_meta_info(file)
        if "TransferSyntaxUID" not in meta:
            raise damaged(file, "it ends within its header")
        if meta.TransferSyntaxUID == pydicom.uid.DeflatedExplicitVRLittleEndian:
            raise PorosynthError(
                f"{file} is deflated as a whole, so its size is unknown. Save it uncompressed."
            )
        header = pydicom.dcmread(file, stop_before_pixels=True)
        if "BitsAllocated" not in header:
            if "Image" in getattr(meta.get("MediaStorageSOPClassUID"), "name", "Image"):
                raise damaged(file, "it ends before its pixels")
            return None
        size, bits = file.stat().st_size, header.BitsAllocated
        ratio = np.inf if meta.TransferSyntaxUID.is_compressed else 8 / min(8, bits)
        check_held(file, _shape(header), np.dtype(f"u{max(1, bits // 8)}"), size, ratio)
        if _shape(header)[0] > size:
            raise damaged(file, f"its header claims {_shape(header)[0]:,} frames, in {size:,} bytes")
        return header


def _shape(header: Any) -> tuple[int, ...]:
    """Return the numbers of frames, rows, columns and samples."""
    frames = int(header.get("NumberOfFrames") or 1)
    return frames, int(header.Rows), int(header.Columns), int(header.get("SamplesPerPixel") or 1)


def _one_series(
    path: PathLike, headers: dict[Path, Any], options: ReadOptions
) -> tuple[dict[Path, Any], ReadOptions]:
    """Return the headers of the only series or of the user's choice, and the options that remain to apply."""
    by_uid: dict[str, dict[Path, Any]] = defaultdict(dict)
    for file, header in headers.items():
        by_uid[str(header.get("SeriesInstanceUID"))][file] = header
    # Programs that save one slice at a time give each a series of its own.
    is_slice_by_slice = len(by_uid) == len(headers) and all(_shape(own)[0] == 1 for own in headers.values())
    if len(by_uid) == 1 or is_slice_by_slice:
        return headers, options
    series = list(by_uid.values())
    firsts = [next(iter(each.items())) for each in series]
    names = [str(header.get("SeriesDescription") or file.name) for file, header in firsts]
    return series[choose_channel(path, names, options.channel, "series")], options._replace(channel=None)


def _in_order(path: PathLike, frames: list[_DicomFrame]) -> tuple[list[_DicomFrame], float | None]:
    """Return the slices in order, and the distance between them if their positions give it."""
    if len({tuple(frame.position) for frame in frames}) > 1 and all(frame.position for frame in frames):
        depths = np.array([frame.position for frame in frames]) @ frames[0].axes[2]
        frames, steps = [frames[k] for k in depths.argsort()], np.diff(np.sort(depths))
        usual, nearest, furthest = np.sort(steps)[(len(steps) - 1) // 2], steps.argmin(), steps.argmax()
        if steps[nearest] == 0:
            twins = f"{frames[nearest].file} and {frames[nearest + 1].file}"
            raise PorosynthError(f"{twins} have slices at the same position. Keep one.")
        if np.ptp(steps) <= _STEP_TOLERANCE * usual:
            return frames, float(steps.mean())
        note = "The slices in %s are unevenly spaced: %s and %s are %g mm apart, and most %g. Is one missing?"
        log.warning(
            note, path, frames[furthest].file.name, frames[furthest + 1].file.name, steps.max(), usual
        )
        return frames, float(usual)
    files = len({frame.file for frame in frames})
    if len({tuple(frame.stated("InstanceNumber")) for frame in frames}) == files:
        return sorted(frames, key=lambda frame: frame.stated("InstanceNumber")), None
    log.warning("The slices in %s state no positions or numbers, so their names give their order.", path)
    return frames, None


def _stored_values(pydicom: Any, path: PathLike, frames: list[_DicomFrame]) -> NDArray[Any]:
    """Decode each file once, and put its frames in their places."""
    places: dict[Path, dict[int, int]] = defaultdict(dict)
    for place, frame in enumerate(frames):
        places[frame.file][frame.number] = place
    shape = (len(frames), *_shape(frames[0].header)[1:])
    check_decoded(path, shape, max(1, frames[0].header.BitsAllocated // 8))
    values: NDArray[Any] = np.empty(0)
    for file, own in places.items():
        with refusing_damage(file):
            pixels = _decoded(pydicom, file)
        if not values.size:
            values = np.empty(shape, pixels.dtype.newbyteorder("="))
        if pixels.shape[1:] != shape[1:] or pixels.dtype.name != values.dtype.name:
            raise PorosynthError(
                f"{file} differs from {frames[0].file} in its size or type.\n"
                "If it is not a slice of the volume, move it away."
            )
        for number, place in own.items():
            values[place] = pixels[number]
    return values


def _decoded(pydicom: Any, file: Path) -> NDArray[Any]:
    """Return a file's frames. imagecodecs decodes the lossless JPEGs, for which pydicom needs plugins."""
    import imagecodecs

    dataset, uid = pydicom.dcmread(file), pydicom.uid
    if not any(name in dataset for name in ("PixelData", "FloatPixelData", "DoubleFloatPixelData")):
        raise damaged(file, "it ends before its pixels do")
    shape, syntax = _shape(dataset), dataset.file_meta.TransferSyntaxUID
    if syntax not in (uid.JPEGLossless, uid.JPEGLosslessSV1, *uid.JPEGLSTransferSyntaxes):
        return np.asarray(dataset.pixel_array).reshape(shape)
    decode: Any = (
        imagecodecs.jpegls_decode if syntax in uid.JPEGLSTransferSyntaxes else imagecodecs.jpeg8_decode
    )
    pixels = np.empty(shape, f"u{dataset.BitsAllocated // 8}")
    packed = pydicom.encaps.generate_frames(dataset.PixelData, number_of_frames=shape[0])
    for plane, frame in zip(pixels, packed, strict=True):
        decode(frame, out=plane[..., 0] if shape[-1] == 1 else plane)
    if not dataset.PixelRepresentation:
        return pixels
    # Shifting up and down again extends the sign through the bits that are not stored.
    unused: int = dataset.BitsAllocated - dataset.BitsStored
    return np.asarray((pixels << unused).view(f"i{pixels.itemsize}") >> unused)


def _geometry(path: PathLike, first: _DicomFrame, step: float | None) -> Geometry:
    """Return the geometry. DICOM gives the distance between rows first, and all lengths in millimetres."""

    def first_stated(*keywords: str) -> list[float]:
        return next(
            filter(None, (first.stated(keyword, "PixelMeasuresSequence") for keyword in keywords)), []
        )

    sides = first_stated("PixelSpacing", "ImagerPixelSpacing", "NominalScannedPixelSpacing")[::-1]
    if len(sides) != 2:
        return Geometry()
    sides += [step] if step else first_stated("SpacingBetweenSlices", "SliceThickness")[:1]
    steps = steps_along(path, first.axes[: len(sides)] * np.abs(sides)[:, None])
    return unless_default(Geometry.stated(steps, "mm", centre=first.position))


def _files_in(folder: Path) -> list[Path]:
    """Return the files that are not hidden, with 2 before 10."""
    with os.scandir(folder) as entries:
        names = [entry.name for entry in entries if entry.is_file() and not entry.name.startswith(".")]
    names.sort(key=lambda name: re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name))
    return [folder / name for name in names]


def _is_dicom(start: bytes) -> bool:
    return start[128:132] == b"DICM"


def _is_dicom_file(file: Path) -> bool:
    """Return whether a file is named or starts as DICOM. Scanners often give no suffix."""
    if file.suffix.lower() in _SUFFIXES:
        return True
    return file.stat().st_size > 0 and _is_dicom(first_bytes(file, 132))


def _is_series(folder: Path) -> bool:
    """Return whether a folder has DICOM files, and is not mostly slices of another format."""
    with suppress(OSError, PorosynthError):
        files = _files_in(folder)
        others = [file for file in files if file.suffix.lower() not in SLICE_SUFFIXES]
        return 2 * len(others) >= len(files) and any(map(_is_dicom_file, islice(others, _SNIFFED_FILES)))
    return False


DICOM = FileFormat("DICOM", _SUFFIXES, read_dicom, sniff=_is_dicom, sniff_folder=_is_series)
