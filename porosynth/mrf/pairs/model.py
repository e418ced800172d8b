"""A fitted pair model, and its place in a model file."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from porosynth.backends.base import Backend
from porosynth.backends.kernel import Variant
from porosynth.io.model_file import Arrays
from porosynth.io.pixel_size import PixelSize
from porosynth.mrf.field import Floats, RandomField
from porosynth.mrf.gibbs import chain_kernels
from porosynth.mrf.legend import ClassModel, Legend, stored_parts, stored_shares, stored_table
from porosynth.mrf.neighbourhood import Lags, Shape
from porosynth.mrf.observed import HardData, class_fractions
from porosynth.mrf.pairs.chains import chain_field
from porosynth.mrf.pairs.field import LONGEST_LAG, PairField, blank_field
from porosynth.mrf.pairs.moments import fitting_lattice, match_moments
from porosynth.mrf.pairs.sampling import PairSampler
from porosynth.mrf.pairs.transitions import transitions_along
from porosynth.progress import Progress

KIND = "pairs"
ESTIMATORS = ("moments", "chains")


@dataclass(frozen=True, eq=False, repr=False)
class PairModel(ClassModel):
    """A field of pair potentials (Norberg and others 2002). Get one from `train` or `load`.

    Attributes
    ----------
    labels : ndarray
        Class s has ``labels[s]`` in images.
    names : tuple of str, or None
        The classes' names, if a table of points gave any.
    fractions : ndarray
        Each class's share of the observations.
    lags : ndarray
        Rows of z, y and x.
    potentials : ndarray
        A map's probability gains the factor ``exp(potentials[n, s, t])`` wherever class s has class t at
        ``lags[n]`` from it. These are the paper's ψ with the sign turned.
    external : ndarray
        The same for each cell of class s.
    estimator : {"moments", "chains"}
    field : RandomField
        These potentials, for `simulate` and `evaluate`.
    pixel_size, hash
        As for `HierarchyModel`.
    """

    potentials: Floats
    external: Floats
    _pairs: Floats | None

    @property
    def estimator(self) -> str:
        return "chains" if self._pairs is None else "moments"

    @property
    def field(self) -> RandomField:
        rows = (
            (np.outer([0, 1], self.lags[n]), (s, t), float(theta))
            for (n, s, t), theta in np.ndenumerate(self.potentials)
        )
        return RandomField.general(rows, facies=len(self.labels), external=self.external)

    def _contents(self) -> tuple[dict[str, Any], Arrays]:
        header, arrays = super()._contents()
        arrays |= {"potentials": self.potentials, "external": self.external}
        return {"kind": KIND} | header, arrays | ({} if self._pairs is None else {"pairs": self._pairs})


def from_contents(header: dict[str, Any], arrays: Arrays) -> PairModel:
    labels, *_, lags = parts = stored_parts(header, arrays, LONGEST_LAG)
    shape = (len(lags), len(labels), len(labels))
    potentials, external = (
        stored_table(arrays, "potentials", shape),
        stored_table(arrays, "external", shape[2:]),
    )
    return PairModel(
        *parts, potentials, external, stored_shares(arrays, "pairs", shape) if "pairs" in arrays else None
    )


def fitting_kernels(lags: Lags, classes: int) -> list[Variant]:
    return chain_kernels(fitting_lattice(lags, classes), blank_field(lags, classes).terms(classes))


def blank_sampler(lags: Lags, classes: int, shape: Shape) -> PairSampler:
    """It needs the kernels and the memory that a model yet to be fitted will."""
    return PairSampler(blank_field(lags, classes), np.full(classes, 1 / classes), None, shape, None)


def fit_pairs(
    maps: Sequence[HardData],
    legend: Legend,
    pixel_size: PixelSize | None,
    lags: Lags,
    estimator: str,
    backend: Backend,
    progress: Progress,
) -> PairModel:
    fractions = class_fractions(maps, len(legend.labels))
    transitions = [transitions_along(lag, maps, len(fractions)) for lag in lags]
    if estimator == "chains":
        field, pairs = chain_field(lags, transitions, fractions), None
    else:
        field, pairs = match_moments(lags, transitions, fractions, backend, progress)
    return PairModel(*legend, fractions, pixel_size, lags, field.potentials, field.external, pairs)


def sampler_for(model: PairModel, shape: Shape, hard: HardData | None) -> PairSampler:
    field = PairField(model.lags, model.potentials, model.external)
    return PairSampler(field, model.fractions, model._pairs, shape, hard)
