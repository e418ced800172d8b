"""A stationary Markov random field, in the four forms of Kjønsberg and Soleng (2006, section 4.6)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from porosynth.arguments import LONGEST_SIDE, real, whole
from porosynth.errors import PorosynthError
from porosynth.mrf.neighbourhood import Box, Lags, Sphere, three_axes

Floats: TypeAlias = NDArray[np.float64]

MOST_FACIES = 256
LARGEST_CLIQUE = 4096

# Far past certainty, and small enough that a sum over any grid stays finite.
_STRONGEST = 1e280

_NEAREST = Sphere(1)
_ALL = Box(LONGEST_SIDE)


class Pairs(NamedTuple):
    """The potential of facies s beside t is ``weights[lag] * matrices[lag, s, t]``.

    `weights` is a box with lag 0 at its centre, or None for 1 at every lag. `matrices` has one entry for
    each cell of that box, or one for all.
    """

    neighbourhood: Box | Sphere
    weights: Floats | None
    matrices: Floats


class Clique(NamedTuple):
    """Cells at these offsets add ``potentials[k]`` wherever they hold ``configurations[k]``."""

    offsets: Lags
    configurations: NDArray[np.int64]
    potentials: Floats


class Potentials(NamedTuple):
    """A grid's probability is proportional to the exponential of the sum of all these."""

    external: Floats
    pairs: Pairs | None = None
    cliques: tuple[Clique, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class RandomField:
    """A Markov random field, for `simulate` and `evaluate`. Build one with a class method.

    A potential θ multiplies a probability by exp(θ). Axes are in NumPy's order, and an array with fewer
    axes than the grid acts along the last ones. `external` is one potential for each facies.

    Attributes
    ----------
    facies : int
        Cells hold 0 to ``facies - 1``.
    """

    _potentials: Potentials

    @property
    def facies(self) -> int:
        return len(self._potentials.external)

    def __repr__(self) -> str:
        return f"<RandomField: {self.facies} facies>"

    @classmethod
    def potts(
        cls,
        beta: float,
        neighbourhood: Box | Sphere = _NEAREST,
        *,
        facies: int = 2,
        external: ArrayLike | None = None,
    ) -> "RandomField":
        """Each neighbour of the same facies adds `beta` (Eq. 8, with f = 1)."""
        field = _external(external, facies)
        matrix = _finite("beta", real("beta", beta)) * np.eye(facies)
        return cls(Potentials(field, Pairs(_checked(neighbourhood), None, matrix[None])))

    @classmethod
    def generalized_potts(
        cls,
        beta: float,
        weights: ArrayLike,
        neighbourhood: Box | Sphere | None = None,
        *,
        facies: int = 2,
        external: ArrayLike | None = None,
    ) -> "RandomField":
        """Each neighbour of the same facies adds `beta` times the weight at its lag (Eq. 8).

        `weights` has odd sides, and lag 0 at its centre. A `neighbourhood` leaves out the lags beyond it.
        """
        field, box = _external(external, facies), _finite("weights", weights)
        with np.errstate(over="ignore"):
            box = np.clip(real("beta", beta) * box, -_STRONGEST, _STRONGEST)
        box = box.reshape(_odd_sides("weights", box.shape))
        return cls(Potentials(field, Pairs(_checked(neighbourhood or _ALL), box, np.eye(facies)[None])))

    @classmethod
    def two_particle(cls, potentials: ArrayLike, neighbourhood: Box | Sphere | None = None) -> "RandomField":
        """A cell of facies s gets ``potentials[lag][s, t]`` from a neighbour of facies t (Eq. 7).

        The lags' axes have odd lengths, and lag 0 at their centre. The diagonal of the matrix there is the
        external field. A `neighbourhood` leaves out the lags beyond it.
        """
        array = _finite("potentials", potentials)
        if array.ndim < 3 or array.shape[-1] != array.shape[-2]:
            raise PorosynthError(
                f"the potentials have the shape {array.shape}. They need 1 to 3 axes of lags, and then two "
                "axes of facies, such as (3, 3, 2, 2)."
            )
        weights = np.ones(_odd_sides("potentials", array.shape[:-2]))
        facies = whole("number of facies", array.shape[-1], 1, MOST_FACIES)
        matrices = array.reshape(-1, facies, facies)
        external = matrices[len(matrices) // 2].diagonal()
        return cls(Potentials(external, Pairs(_checked(neighbourhood or _ALL), weights, matrices)))

    @classmethod
    def general(
        cls,
        cliques: Iterable[tuple[ArrayLike, Sequence[int], float]],
        *,
        facies: int = 2,
        external: ArrayLike | None = None,
    ) -> "RandomField":
        """Each ``(offsets, configuration, theta)`` adds theta wherever those cells hold those facies (Eq. 9).

        For example, ``([(0, 0), (0, 1)], (1, 1), 0.5)`` favours two cells of facies 1 side by side.
        """
        field = _external(external, facies)
        grouped: dict[bytes, tuple[Lags, list[Any], list[float]]] = {}
        for number, row in enumerate(cliques, 1):
            offsets, configuration, theta = _clique_row(f"clique {number}", row, facies)
            _, configurations, thetas = grouped.setdefault(offsets.tobytes(), (offsets, [], []))
            configurations.append(configuration)
            thetas.append(theta)
        merged = (Clique(o, np.array(c), _finite("potentials", t)) for o, c, t in grouped.values())
        return cls(Potentials(field, None, tuple(merged)))


def potentials_of(field: RandomField) -> Potentials:
    """This is no attribute because it is not public: programs must not come to need it."""
    return field._potentials


def _finite(name: str, values: Any) -> Floats:
    try:
        array = np.array(values, np.float64)
    except (TypeError, ValueError):
        raise PorosynthError(f"the {name} must be an array of numbers.") from None
    if not np.isfinite(array).all():
        raise PorosynthError(f"there is a NaN or an infinity in the {name}. Potentials must be finite.")
    return np.clip(array, -_STRONGEST, _STRONGEST)


def _external(given: ArrayLike | None, facies: int) -> Floats:
    whole("number of facies", facies, 1, MOST_FACIES)
    field = np.zeros(facies) if given is None else _finite("external field", given)
    if field.shape != (facies,):
        raise PorosynthError(f"the external field has the shape {field.shape}, for {facies} facies.")
    return field


def _checked(neighbourhood: Any) -> Box | Sphere:
    if not isinstance(neighbourhood, Box | Sphere):
        raise PorosynthError(f"the neighbourhood is {neighbourhood!r}. Give a Box or a Sphere.")
    return neighbourhood


def _odd_sides(name: str, shape: tuple[int, ...]) -> tuple[int, ...]:
    if not 1 <= len(shape) <= 3 or not all(side % 2 for side in shape):
        raise PorosynthError(f"the lags of the {name} have the shape {shape}. Give 1 to 3 odd sides.")
    return three_axes(shape)


def _clique_row(name: str, row: Any, facies: int) -> tuple[Lags, NDArray[np.int64], float]:
    """With its cells sorted and moved to the origin, so that one shape of clique has one form."""
    try:
        given, held, theta = row
        configuration = np.array(held).astype(np.int64, casting="safe")
        (size,) = configuration.shape
        cells = np.array(given).astype(np.int64, casting="safe").reshape(size, -1)
        offsets = np.zeros((size, 3), np.int64)
        offsets[:, 3 - cells.shape[1] :] = cells
        if len(given) != size:
            raise ValueError
    except (TypeError, ValueError):
        raise PorosynthError(
            f"{name} is {row!r}. Give whole offsets, a facies for each and a potential, such as "
            "([(0, 0), (0, 1)], (1, 1), 0.5)."
        ) from None
    whole(f"number of cells in {name}", size, 1, LARGEST_CLIQUE)
    if configuration.min() < 0 or configuration.max() >= facies:
        raise PorosynthError(f"{name} has the facies {held!r}, and the field's are 0 to {facies - 1}.")
    order = np.lexsort(offsets.T[::-1])
    offsets = offsets[order] - offsets.min(axis=0)
    if not (offsets[1:] != offsets[:-1]).any(axis=1).all():
        raise PorosynthError(f"{name} lists a cell twice.")
    return offsets, configuration[order], real(f"potential of {name}", theta)
