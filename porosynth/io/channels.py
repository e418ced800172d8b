"""These functions reduce each pixel's colours or channels to one value."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from porosynth.errors import PorosynthError
from porosynth.io.boxes import box_of, split
from porosynth.io.files import PathLike
from porosynth.io.geometry import NOT_STATED
from porosynth.io.image import Image, Palette, ReadOptions
from porosynth.io.text.parsing import quoted, whole_in
from porosynth.messages import logger

log = logger(__name__)

# These are the weights of red, green and blue in ITU-R BT.601, in 1024ths.
_BRIGHTNESS = np.array([306, 601, 117])

# An image with more colours than this is not a segmentation. One whose channels differ by no more than this
# fraction of its range is grey, but for the noise of compression.
_MOST_COLOURS, _TINT = 32, 0.1

_AT_ONCE = 1 << 16

# ``--threshold blue`` reads this channel, which is 255 where there is no blue and falls as the blue deepens.
EPOXY = "epoxy"

# Dyed epoxy has a hue between these degrees, from blue-green to violet-blue.
_BLUE_HUES = (165, 265)

# This fraction of white is added to a pixel's value before its saturation is taken, and the saturation of
# darker pixels fades to 0, so that the noise in opaque minerals does not count as colour.
_DARK = 0.25


def choose_channel(path: PathLike, names: Sequence[str], channel: str | None, what: str = "channels") -> int:
    """Return the index of the channel that the user chose, by its name or by its number from 0."""
    wanted, lowered = (channel or "").strip().lower(), [name.strip().lower() for name in names]
    number = lowered.index(wanted) if wanted and lowered.count(wanted) == 1 else whole_in(wanted)
    if number is not None and 0 <= number < len(names):
        return number
    listing = ", ".join(f"{k} ({quoted(name)})" if name else str(k) for k, name in enumerate(names[:12]))
    if channel == EPOXY:
        raise no_colours(path)
    lacks = "" if channel is None else f", and none is {quoted(channel)}"
    raise PorosynthError(f"{path} has several {what}{lacks}: {listing}.\nChoose one with --channel.")


def no_colours(path: PathLike) -> PorosynthError:
    """Return the error for ``--threshold blue`` on an image that is not in colour."""
    return PorosynthError(f"{path} is not in colour, so it shows no blue epoxy. Try --threshold otsu.")


def image_of_samples(path: PathLike, samples: NDArray[Any], options: ReadOptions) -> Image:
    """Return the image whose grey or colours, and perhaps alpha, lie along the last axis.

    Colours that transparency hides do not count. A transparent surround is left out, and transparency
    within the picture is a phase of its own.
    """
    count, alpha = samples.shape[-1], samples[..., -1]
    has_alpha = count in (2, 4) and (options.channel or "").lower() not in ("alpha", str(count - 1))
    hidden = alpha <= alpha.max() / 2 if has_alpha and not options.as_stored else np.zeros(1, np.bool_)
    if hidden.any() and not hidden.all():
        samples = samples[..., :-1]
        samples[hidden] = samples[np.unravel_index(hidden.argmin(), hidden.shape)]
    pixels, palette = one_channel(path, samples, options.channel)
    image = Image(pixels, NOT_STATED, str(path), palette)
    if options.channel == EPOXY:
        planes = samples.reshape(-1, *samples.shape[-3:])
        image = image._replace(colours=planes[len(planes) // 2, ..., :3])
    return _with_transparency(image, hidden) if samples.shape[-1] < count else image


def _with_transparency(image: Image, hidden: NDArray[np.bool_]) -> Image:
    """Leave the hidden pixels out, or give them a label that no visible pixel has."""
    pixels, way_out = image.pixels, "Add --as-stored to read the colours under them."
    rows, columns = (slice(side // 4, side - side // 4) for side in hidden.shape[-2:])
    is_surround = not hidden[..., rows, columns].any() and pixels.min() < pixels.max()
    if is_surround or image.colours is not None:
        log.warning("%s has transparent pixels around it, which are left out. %s", image.name, way_out)
        return image._replace(outside=hidden)
    label, palette = 0, image.palette
    if not pixels.any():
        # Black grains take the place of white ones, so that the transparent pores have the lowest label.
        pixels[...], palette = 255, Palette(inverted=True)
    elif not pixels.all():
        free = np.setdiff1d(np.arange(256), pixels)
        if not len(free):
            raise PorosynthError(
                f"{image.name} has every grey level, and transparent pixels among them.\n"
                "Add --channel alpha if those are its pores, or --as-stored to read the colours under them."
            )
        label = int(free[-1])
    pixels[hidden] = label
    log.warning("%s has transparent pixels, which get the label %d. %s", image.name, label, way_out)
    return image._replace(palette=palette)


def one_channel(
    path: PathLike, samples: NDArray[Any], channel: str | None
) -> tuple[NDArray[Any], Palette | None]:
    """Return one value for each pixel, and the palette that shows it in its colour.

    The last axis of `samples` holds grey, or red, green and blue, and perhaps alpha.
    """
    count = samples.shape[-1]
    names = ["red", "green", "blue", "alpha"][:count] if count > 2 else ["grey", "alpha"][:count]
    colours, parts = samples[..., : 3 if count > 2 else 1], list(split(box_of(samples.shape[:-1]), _AT_ONCE))
    wants_grey = (channel or "").lower() in ("grey", "gray")
    if channel == EPOXY and count in (3, 4):
        return _epoxy(colours), None
    if (channel is not None and not wants_grey) or count > 4:
        chosen = choose_channel(path, names + [""] * (count - 4), channel)
        return np.ascontiguousarray(samples[..., chosen]), None
    if count in (2, 4) and samples[..., -1].min() != samples[..., -1].max():
        log.warning("%s is partly transparent. Its colours are read, and its alpha channel is not.", path)
    if all((colours[part] == colours[part][..., :1]).all() for part in parts):
        return np.ascontiguousarray(colours[..., 0]), None

    greys, seen, tint = np.empty(samples.shape[:-1], samples.dtype), set[tuple[int, ...]](), 0.0
    for part in parts:
        own = colours[part]
        greys[part] = brightness(own)
        tint = max(tint, float((own.max(axis=-1).astype(float) - own.min(axis=-1)).max()))
        if len(seen) <= _MOST_COLOURS:
            seen |= _distinct(own.reshape(-1, 3))
    if wants_grey:
        return greys, None
    levels = brightness(np.array(sorted(seen), samples.dtype))
    if len(set(levels.tolist())) == len(seen) <= _MOST_COLOURS:
        log.info(
            "%s has %d colours. Their labels are their brightness: %s.", path, len(seen), np.sort(levels)
        )
        table = Palette().colours()
        if samples.dtype == np.uint8:
            table[levels] = sorted(seen)
        return greys, Palette.from_colours(table)
    if len(seen) > _MOST_COLOURS and tint <= _TINT * (float(greys.max()) - float(greys.min())):
        log.info("%s is grey but for a faint tint, and is read as grey. --channel reads one colour.", path)
        return greys, None
    raise PorosynthError(
        f"{path} is in colour. Choose --channel red, green or blue, or grey for its brightness.\n"
        "For a thin section in blue epoxy, add --threshold blue."
    )


def brightness(colours: NDArray[Any]) -> NDArray[Any]:
    """Return the brightness of red, green and blue along the last axis, in their own type."""
    sums = colours @ _BRIGHTNESS
    return np.asarray(sums / 1024 if colours.dtype.kind == "f" else (sums + 512) >> 10, colours.dtype)


def _epoxy(colours: NDArray[Any]) -> NDArray[np.uint8]:
    """Return 255 less the saturation, from 0 to 255, where the hue is blue, and 255 elsewhere."""
    found, white = np.empty(colours.shape[:-1], np.uint8), float(np.nanmax(colours)) or 1.0
    for part in split(box_of(found.shape), _AT_ONCE):
        own = np.nan_to_num(colours[part].astype(np.float32)).clip(0)
        red, green, blue = np.moveaxis(own, -1, 0)
        hue = np.degrees(np.arctan2(np.sqrt(3) * (green - blue), 2 * red - green - blue)) % 360
        value = own.max(axis=-1) / white
        saturation = np.ptp(own, axis=-1) / white / (value + _DARK) * np.minimum(1, value / _DARK)
        is_blue = (_BLUE_HUES[0] <= hue) & (hue <= _BLUE_HUES[1])
        found[part] = 255 - np.where(is_blue, np.rint(255 * saturation), 0)
    return found


def _distinct(colours: NDArray[Any]) -> set[tuple[int, ...]]:
    """Return the distinct colours, and stop as soon as there are too many for a segmentation."""
    found: set[tuple[int, ...]] = set()
    while len(colours) and len(found) <= _MOST_COLOURS:
        found.add(tuple(colours[0].tolist()))
        colours = colours[1:][(colours[1:] != colours[0]).any(axis=1)]
    return found
