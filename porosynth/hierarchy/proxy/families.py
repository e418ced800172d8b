"""Lists the families of proxies, and the parameters that a fit may change in each."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from porosynth.hierarchy import tuning
from porosynth.hierarchy.proxy.packs import CLOSE_PACKING, Pack, fibres, plates, spheres

# The widths of the Gaussian noise, in grain radii.
NOISE_WIDTHS = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)
NOISES = tuple(f"noise_{k}" for k in range(len(NOISE_WIDTHS)))


class Parameter(NamedTuple):
    """Gives a parameter's start, its step for finite differences, its bounds, and its prior's deviation."""

    start: float
    step: float
    lowest: float
    highest: float
    deviation: float


PARAMETERS = {
    # The logarithm of the grains' radius in pixels.
    "log_radius": Parameter(2.5, 0.12, 0.0, 5.0, 100.0),
    # The weight of the second nearest grain: 1 gives polyhedra, and below 0 the contacts are cemented.
    "angularity": Parameter(0.1, 0.15, -0.6, 1.0, 0.3),
    # The logarithm of a grain's longest axis, and of the inverse of its shortest.
    "elongation": Parameter(0.12, 0.12, 0.0, 0.8, 0.12),
    # The variance of each width of noise, over the square of that width.
    **{name: Parameter(0.003, 0.015, 0.0, 4.0, 0.04) for name in NOISES},
    # Patches of finer texture: their fraction, their texture's log width in pixels, and its level
    # over the phase's threshold, in deviations of that texture.
    "patches": Parameter(0.03, 0.025, 0.0, 0.6, 0.07),
    "log_patch_texture": Parameter(0.4, 0.25, -0.7, 2.0, 0.6),
    "patch_level": Parameter(-0.4, 0.3, -1.5, 1.0, 0.4),
    # The logarithms of the lengths along z and y, over those along x. The noise's add to the grains'.
    "stretch_z": Parameter(0.0, 0.12, -2.5, 2.5, 3.0),
    "stretch_y": Parameter(0.0, 0.12, -2.5, 2.5, 3.0),
    "noise_stretch_z": Parameter(0.0, 0.25, -2.0, 2.0, 0.7),
    "noise_stretch_y": Parameter(0.0, 0.25, -2.0, 2.0, 0.7),
    # The weight of the previous phase's field: above 0 a phase coats that one, and below 0 it avoids it.
    "coating": Parameter(0.0, 0.25, -3.0, 3.0, 10.0),
}


class Family(NamedTuple):
    """Describes a kind of proxy. The phase is its grains if `is_grains`, and else the space between them.

    If it has `struts`, that space is only where three grains meet, as the solid of an open foam is.
    """

    name: str
    pack: Callable[[], Pack] | None
    is_grains: bool = False
    struts: bool = False

    @property
    def has_contacts(self) -> bool:
        """Whether the second nearest grain shapes it. Only spheres press on each other."""
        return self.pack is not None and self.pack().shape == "sphere" and not self.struts

    def weights(self, angularity: float) -> list[float]:
        """Return the field's weights for the distances to the nearest grains, nearest first."""
        weights = [1.0, -angularity] if self.has_contacts else [1.0]
        if self.struts:
            weights = [1.0, 0.0, -1.0]
        return [-each for each in weights] if self.is_grains else weights


class Proxy(NamedTuple):
    """Holds the family and the parameters of the field that sets one phase apart from those after it."""

    family: Family
    values: dict[str, float]

    def changed(self, changes: dict[str, float]) -> "Proxy":
        """Return the proxy with these parameters replaced."""
        return Proxy(self.family, self.values | changes)


def families_for(fraction: float) -> list[Family]:
    """Return the families that could give a phase this fraction. Thin shapes are the rarer side."""
    return [
        *_sphere_families(1 - fraction, is_grains=False),
        *_sphere_families(fraction, is_grains=True),
        Family("fibres", fibres, fraction <= 0.5),
        Family("plates", plates, fraction <= 0.5),
        Family("foam cells", partial(spheres, 0.2, CLOSE_PACKING), fraction > 0.5, struts=True),
        Family("a smooth random field", None),
    ]


def _sphere_families(filled: float, *, is_grains: bool) -> list[Family]:
    """Return the families of round grains that fill this fraction of space, from most to least ordered."""
    compacted = max(CLOSE_PACKING, tuning.COMPACTION * filled)
    return [
        Family("well sorted grains", partial(spheres, 0.15, compacted), is_grains),
        Family("poorly sorted grains", partial(spheres, 0.5, tuning.LOOSE_PACKING), is_grains),
        Family("overlapping grains", partial(spheres, 0.35, 0), is_grains),
    ]


def free_parameters(family: Family, *, anisotropic: bool, has_previous: bool) -> list[str]:
    """Return the names of the parameters that act on a family."""
    names = ["log_radius", *NOISES, "patches", "log_patch_texture", "patch_level"]
    if family.has_contacts:
        names += ["angularity", "elongation"]
    if anisotropic:
        names += ["stretch_z", "stretch_y"]
    if anisotropic and family.pack:
        names += ["noise_stretch_z", "noise_stretch_y"]
    if has_previous:
        names += ["coating"]
    return names
