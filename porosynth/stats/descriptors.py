"""The descriptors of one phase, in cells as the unit of length. NaN is for what an image cannot show."""

import math

import numpy as np
from numpy.typing import NDArray

from porosynth.stats.tallies import Floats, Tally, axis_names

# Interfaces for each length of a random line, times this, give the interface's length or area for each
# area or volume. A count of the cells' faces would be 27% or 50% too high.
_CROFTON = {2: math.pi / 2, 3: 2}


def describe(tally: Tally, ndim: int, lags: NDArray[np.int64]) -> dict[str, Floats]:
    """A figure has one value, and a curve one for each lag."""
    axes = axis_names(ndim)
    with np.errstate(divide="ignore", invalid="ignore"):
        rates = {name: found / places for name, (found, places) in tally.items()}
        fraction, interfaces = rates["cells"], {axis: rates[f"interfaces_{axis}"] for axis in axes}
        sized = np.nansum(rates["radii"])
        found = {
            "fraction": fraction,
            "surface_density": _CROFTON[ndim] * np.mean(list(interfaces.values()), axis=0),
            "euler_density": rates["euler"],
            "mean_size": np.atleast_1d(np.nansum(rates["distances"]) / sized),
            "sizes": _cumulative(rates["radii"], lags) / sized,
        }
        for axis in reversed(axes):
            found[f"mean_chord_{axis}"] = 2 * fraction / interfaces[axis]
            found[f"two_point_{axis}"] = rates[f"pairs_{axis}"]
            found[f"lineal_path_{axis}"] = rates[f"segments_{axis}"]
            found[f"chords_{axis}"] = _cumulative(rates[f"chords_{axis}"], lags) / (interfaces[axis] / 2)
    return {name: np.where(np.isfinite(values), values, np.nan) for name, values in found.items()}


def triple_phase_boundary(junctions: Floats, ndim: int) -> Floats:
    """Points for each area or, in a volume, length for each volume: twice the points that a section meets."""
    return np.asarray((ndim - 1) * junctions[0] / junctions[1])


def _cumulative(rates: Floats, lags: NDArray[np.int64]) -> Floats:
    return np.pad(rates.cumsum(), (0, lags[-1] + 1), constant_values=np.nan)[lags]
