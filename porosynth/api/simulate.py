"""`simulate` samples a Markov random field that is given by its potentials."""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from porosynth.arguments import grid_sides, one_of, real, values_of, whole
from porosynth.errors import PorosynthError
from porosynth.io.checkpoints import Checkpoints
from porosynth.io.files import PathLike, check_room
from porosynth.io.grids import is_path, read_grid
from porosynth.io.image import ReadOptions
from porosynth.io.plots import check_plot
from porosynth.jobs.field_job import backend_for, checkpoint_settings
from porosynth.messages import logger
from porosynth.mrf.control import FRACTION_TOLERANCE, MOST_ITERATIONS, Annealing
from porosynth.mrf.convergence import Trace, plot_convergence
from porosynth.mrf.factors import NO_JOINT, is_symmetric
from porosynth.mrf.field import Floats, RandomField, potentials_of
from porosynth.mrf.neighbourhood import three_axes
from porosynth.mrf.observed import hard_data
from porosynth.mrf.simulation import Settings, Simulation
from porosynth.options.fields import SIMULATE
from porosynth.options.public import public
from porosynth.resources import seed_or_fresh

log = logger(__name__)


@public(SIMULATE)
def simulate(
    field: RandomField,
    size: int | Sequence[int] | str,
    *,
    iterations: int = 100,
    method: str = "mcmc",
    path: str = "sequential",
    start: str = "random",
    max_visited: int | None = None,
    annealing: Annealing | None = None,
    fractions: Sequence[float] | None = None,
    fraction_control: float = 0.0,
    hard: ArrayLike | PathLike | None = None,
    unknown: float = -1,
    boundary: str = "periodic",
    seed: int | None = None,
    realization: int = 0,
    plot: PathLike | None = None,
    checkpoint: PathLike | None = None,
    backend: str = "auto",
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Any:
    """Draw a grid of facies from a Markov random field. docs/fields.md explains the options.

    Parameters
    ----------
    field : RandomField
    size : int, (x,), (y, x), (z, y, x), or text such as "20x100x300"
        One plain number gives a square.
    iterations : int
        Sweeps over the grid.
    method : {"mcmc", "sequential"}
        Gibbs sampling, or drawing each cell once, given those before it.
    path : {"sequential", "random"}
        The order of the colours in a sweep, or of the cells in a sequential simulation.
    start : {"random", "constant"}
        Independent cells in the given `fractions`, or facies 0 everywhere.
    max_visited : int, optional
        In a sequential simulation, a cell sees only this many of the latest.
    annealing : Annealing, optional
        Cools the field from one iteration to the next.
    fractions : one number for each facies, optional
        They sum to 1, and are equal by default.
    fraction_control : float
        How strongly the fractions are held. 0 leaves them free, and 1 is recommended.
    hard : array or path, optional
        A grid of the same size, whose cells are kept.
    unknown : number
        Marks the cells of `hard` that are free, as NaN and a mask do.
    boundary : {"periodic", "free"}
    seed : int, optional
        From 0 to 2**64 − 1. One seed gives the same bytes on every backend and number of threads.
    realization : int
        Each number gives an independent grid from the same seed.
    plot : path, optional
        Where to draw the convergence, as PNG, SVG or PDF.
    checkpoint : path, optional
        Where a long run keeps its state until it ends. The same call goes on from there.
    backend, threads, progress
        As for `sample`.

    Returns
    -------
    array of uint8
        A CuPy array if `backend` is ``"cuda"``, and otherwise a NumPy array.

    See Also
    --------
    RandomField, evaluate, run

    References
    ----------
    .. [1] Kjønsberg, H. and Soleng, H. H. (2006). An implementation of Markov random fields. Norwegian
           Computing Center, note SAND/06/06.

    Examples
    --------
    >>> import porosynth
    >>> field = porosynth.RandomField.potts(0.6)
    >>> grid = porosynth.simulate(field, (200, 300), fractions=(0.7, 0.3), fraction_control=1, seed=1)
    >>> grid.shape, round(float(grid.mean()), 1)
    ((200, 300), 0.3)
    """
    if not isinstance(field, RandomField):
        raise PorosynthError(f"the field is {field!r}. Give a RandomField, or pass a model file to run.")
    if not isinstance(annealing, Annealing | None):
        raise PorosynthError(f"the annealing is {annealing!r}. Give an Annealing, such as Annealing(10).")
    sides = grid_sides(size)
    shape = three_axes(sides)
    settings = Settings(
        _fractions(fractions, field.facies),
        sequential=one_of("method", method, "mcmc", "sequential") == "sequential",
        iterations=whole("number of iterations", iterations, 1, MOST_ITERATIONS),
        random_path=one_of("path", path, "sequential", "random") == "random",
        random_start=one_of("start", start, "random", "constant") == "random",
        max_visited=None if max_visited is None else whole("max_visited", max_visited, 0, 2**64),
        annealing=annealing,
        fraction_control=real("fraction control", fraction_control, 0),
        periodic=boundary == "periodic",
    )
    checkpoints, realization = Checkpoints(checkpoint), whole("realization", realization, 0, MOST_ITERATIONS)
    seed = seed_or_fresh(checkpoints.settings.get("seed") if seed is None else seed)
    trace = None if plot is None else Trace(settings)
    if plot is not None:
        check_plot(plot, [hard] if is_path(hard) else [])
    known = None
    if hard is not None:
        known = hard_data(read_grid(hard, "the hard data", ReadOptions(shape)), unknown, field.facies, shape)

    simulation = Simulation(potentials_of(field), shape, settings, known)
    if checkpoint is not None:
        check_room(checkpoint, prod(shape))
        checkpoints.begin(checkpoint_settings(simulation, seed) | {"realization": realization})
        if trace:
            trace.rows = list(checkpoints.found.get("trace", []))
            checkpoints.more = lambda: {"trace": trace.rows}
    if not (settings.sequential or is_symmetric(potentials_of(field), shape, periodic=settings.periodic)):
        log.warning(NO_JOINT)
    with backend_for(simulation, backend, threads) as opened:
        log.info("Simulating with seed %d on the %s backend (%s).", seed, opened.name, opened.describe())
        grid = simulation.run(
            seed=seed,
            realization=realization,
            backend=opened,
            observe=trace.observe if trace else None,
            progress=progress,
            checkpoints=checkpoints,
        ).reshape(sides)
        checkpoints.remove()
        if plot is not None and trace:
            plot_convergence(plot, [trace], [f"facies {k}" for k in range(field.facies)])
        return opened.upload(grid) if backend == "cuda" else grid


def _fractions(given: Any, facies: int) -> Floats:
    if given is None:
        return np.full(facies, 1 / facies)
    values = [real("fraction", value, 0) for value in values_of(given)]
    if len(values) != facies or abs(sum(values) - 1) > FRACTION_TOLERANCE:
        raise PorosynthError(
            f"the fractions are {given!r}. Give {facies} that sum to 1, one for each facies."
        )
    return np.asarray(np.array(values) / np.sum(values))
