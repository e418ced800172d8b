"""Define a fitted pair model, how it is fitted, and how a model file stores it."""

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
from porosynth.mrf.legend import ClassModel, Legend, stored_fractions, stored_parts, stored_table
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
    """This is a Markov random field of pair potentials [1]_. Get one from `train` or `load`.

    Attributes
    ----------
    labels : ndarray
        Class s has the value ``labels[s]`` in images.
    names : tuple of str, or None
        These are the classes' names, if a table of points gave any.
    fractions : ndarray
        This holds each class's fraction of the observations.
    lags : ndarray
        Each row is the (z, y, x) step between the two cells of a pair.
    potentials : ndarray
        A map's probability gains the factor ``exp(potentials[n, s, t])`` wherever class s has class t at
        ``lags[n]`` from it. These are the paper's ψ with the opposite sign.
    external : ndarray
        A map's probability gains the factor ``exp(external[s])`` for each cell of class s.
    estimator : {"moments", "chains"}
        This says how the potentials were fitted.
    field : RandomField
        This holds the same potentials, for `simulate` and `evaluate`.
    pixel_size, hash
        These are as for `HierarchyModel`.

    See Also
    --------
    train : Fit a pair model, with ``kind="pairs"``.
    sample : Draw from it, with or without hard data.
    restore : Fill the unknown cells of a map.

    References
    ----------
    .. [1] T. Norberg, L. Rosén, Á. Baran and S. Baran (2002). On modelling discrete geological structures
           as Markov random fields. Mathematical Geology 34(1), 63-77.

    Examples
    --------
    In a map of horizontal layers, a class attracts itself along x.

    >>> import numpy as np
    >>> import porosynth
    >>> layers = np.indices((40, 60))[0] // 5 % 2
    >>> model = porosynth.train(layers, kind="pairs", estimator="chains", reach=1)
    >>> model.lags[0].tolist()
    [0, 0, 1]
    >>> bool(model.potentials[0, 0, 0] > model.potentials[0, 0, 1])
    True
    """

    potentials: Floats
    external: Floats
    _pairs: Floats | None

    @property
    def estimator(self) -> str:
        """Return the estimator's name. Only the method of moments stores the pairs' fractions."""
        return "chains" if self._pairs is None else "moments"

    @property
    def field(self) -> RandomField:
        """Return the potentials as a `RandomField`."""
        rows = (
            (np.outer([0, 1], self.lags[n]), (s, t), float(theta))
            for (n, s, t), theta in np.ndenumerate(self.potentials)
        )
        return RandomField.general(rows, facies=len(self.labels), external=self.external)

    def _contents(self) -> tuple[dict[str, Any], Arrays]:
        header, arrays = super()._contents()
        arrays |= {"potentials": self.potentials, "external": self.external}
        if self._pairs is not None:
            arrays["pairs"] = self._pairs
        return {"kind": KIND} | header, arrays


def from_contents(header: dict[str, Any], arrays: Arrays) -> PairModel:
    """Return the pair model that a model file holds, or raise ValueError if it is invalid."""
    parts = stored_parts(header, arrays, LONGEST_LAG)
    labels, *_, lags = parts
    shape = (len(lags), len(labels), len(labels))
    potentials = stored_table(arrays, "potentials", shape)
    external = stored_table(arrays, "external", labels.shape)
    pairs = stored_fractions(arrays, "pairs", shape) if "pairs" in arrays else None
    return PairModel(*parts, potentials, external, pairs)


def fitting_kernels(lags: Lags, classes: int) -> list[Variant]:
    """Return the kernel variants that the method of moments needs."""
    return chain_kernels(fitting_lattice(lags, classes), blank_field(lags, classes).terms(classes))


def blank_sampler(lags: Lags, classes: int, shape: Shape) -> PairSampler:
    """Return a sampler without potentials, to learn the kernels and memory that a fitted one will need."""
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
    """Fit a pair model to the observed cells of some maps."""
    fractions = class_fractions(maps, len(legend.labels))
    transitions = [transitions_along(lag, maps, len(fractions)) for lag in lags]
    if estimator == "chains":
        field, pairs = chain_field(lags, transitions, fractions), None
    else:
        field, pairs = match_moments(lags, transitions, fractions, backend, progress)
    return PairModel(*legend, fractions, pixel_size, lags, field.potentials, field.external, pairs)


def sampler_for(model: PairModel, shape: Shape, hard: HardData | None) -> PairSampler:
    """Return a sampler of the model on a grid of this shape."""
    field = PairField(model.lags, model.potentials, model.external)
    return PairSampler(field, model.fractions, model._pairs, shape, hard)
