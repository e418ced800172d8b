"""Any field on any grid, against the plain definitions."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import porosynth
from porosynth import Annealing, RandomField
from porosynth.mrf.colouring import colours_for, periods_for
from porosynth.mrf.tables import stays_linear
from tests.mrf import plain
from tests.mrf.trials import realize, simulation, trials

shapes = st.tuples(st.integers(1, 3), st.integers(1, 5), st.integers(1, 9))
offsets = st.tuples(st.sampled_from([0, 0, 0, 1]), st.integers(-1, 2), st.integers(-3, 4))


@st.composite
def scenes(draw):
    """A grid, and cliques that mostly hold somewhere in it."""
    facies, shape = draw(st.sampled_from([2, 3, 9])), draw(shapes)
    random = np.random.default_rng(draw(st.integers(0, 99)))
    grid, rows = random.integers(facies, size=shape), plain.single_rows(random.normal(size=facies))
    for cells in draw(st.lists(st.lists(offsets, min_size=1, max_size=16, unique=True), max_size=4)):
        for origin in (cells[0], cells[-1]):
            held = grid[tuple(((np.array(cells) - origin) % shape).T)]
            rows.append((cells, held, random.normal(0, 3)))
    return grid, facies, rows, draw(st.booleans())


@settings(max_examples=60)
@given(scenes())
def test_evaluation_follows_the_definitions(scene):
    grid, facies, rows, periodic = scene
    field = RandomField.general(rows, facies=facies)
    found = porosynth.evaluate(field, grid, boundary="periodic" if periodic else "free")
    assert found.energy == pytest.approx(-plain.log_weights(grid[None], rows, periodic)[0])
    assert found.probabilities[:, 0, 0, 0] == pytest.approx(
        plain.conditional(grid, (0, 0, 0), facies, rows, periodic)
    )
    own = np.take_along_axis(found.probabilities, grid[None], axis=0)
    assert found.log_pseudo_likelihood == pytest.approx(np.log(own).sum())


@settings(max_examples=100)
@given(scenes())
def test_a_cold_cell_takes_its_likeliest_facies(scene):
    grid, facies, rows, periodic = scene
    hard = grid.copy()
    hard[0, 0, 0] = -1
    new = porosynth.simulate(
        RandomField.general(rows, facies=facies),
        grid.shape,
        iterations=1,
        annealing=Annealing(1e-9),
        hard=hard,
        boundary="periodic" if periodic else "free",
        backend="numpy",
    )
    grid[0, 0, 0] = plain.conditional(grid, (0, 0, 0), facies, rows, periodic).argmax()
    assert (new == grid).all()


@settings(max_examples=60)
@given(scenes(), st.integers(1, 70), st.booleans())
def test_cpu_and_numpy_agree_on_any_field(cpu, scene, more, sequential):
    grid, facies, rows, periodic = scene
    shape = (*grid.shape[:2], grid.shape[2] + more * (not sequential))
    field = RandomField.general(rows, facies=facies)
    trial = simulation(field, shape, periodic=periodic, sequential=sequential, random_path=True)
    assert (realize(trial, cpu) == realize(trial)).all()


@pytest.mark.parametrize(("facies", "periodic"), [(8, True), (9, False), (10, True)])
def test_a_table_by_counts_gives_each_cell_its_likeliest_facies(facies, periodic):
    random = np.random.default_rng(facies)
    matrix = random.normal(size=(facies, facies))
    matrix += matrix.T
    box = np.zeros((3, 3, 3, facies, facies))
    box[np.abs(np.indices((3, 3, 3)) - 1).sum(axis=0) == 1] = matrix
    field, grid = RandomField.two_particle(box), random.integers(facies, size=(6, 10, 140))
    assert len(simulation(field, grid.shape, periodic=periodic).terms.places)
    # These cells are no neighbours of each other, so each sees only hard data.
    free = np.indices(grid.shape).sum(axis=0) % 2 == 0
    options = {"boundary": "periodic" if periodic else "free"}
    likeliest = porosynth.evaluate(field, grid, **options).probabilities.argmax(axis=0)
    cold = porosynth.simulate(
        field, grid.shape, iterations=1, annealing=Annealing(1e-9), hard=np.where(free, -1, grid), **options
    )
    assert (cold == np.where(free, likeliest, grid)).all()


@pytest.mark.parametrize("temperature", [1, 0.3, 0.01])
def test_a_wide_field_of_two_facies_draws_with_its_conditional_chances(temperature):
    """The coldest is too strong for the linear kernel, and takes the general one."""
    random = np.random.default_rng(0)
    box = random.normal(0, 0.2, size=(5, 5, 2, 2))
    box += box[::-1, ::-1].swapaxes(2, 3)
    grid, free = random.integers(2, size=(300, 300)), (np.indices((300, 300)) % 3 == 0).all(axis=0)
    field = RandomField.two_particle(box)
    assert stays_linear(simulation(field, (1, 300, 300)).terms, temperature) == (temperature > 0.1)
    hard, annealing = np.where(free, -1, grid), Annealing(temperature)
    drawn = porosynth.simulate(field, 300, iterations=1, annealing=annealing, hard=hard, seed=1)[free]
    chances = porosynth.evaluate(RandomField.two_particle(box / temperature), grid).probabilities[1][free]
    for tenth in np.array_split(chances.argsort(), 10):
        spread = np.sqrt((chances * (1 - chances))[tenth].sum())
        assert drawn[tenth].sum() == pytest.approx(chances[tenth].sum(), abs=4 * spread + 0.5)


@pytest.mark.parametrize("fractions", [(1, 0), (0, 1)])
def test_a_target_of_zero_forbids_a_facies_that_a_wide_field_favours(fractions):
    field = RandomField.generalized_potts(-0.3, np.hypot(*np.indices((7, 7)) - 3))
    grid = porosynth.simulate(field, 40, iterations=3, fractions=fractions, fraction_control=1, seed=1)
    assert (grid == fractions.index(1)).all()


@settings(max_examples=100)
@given(st.tuples(*[st.integers(1, 12)] * 3), st.lists(offsets, max_size=8))
def test_colours_cover_the_grid_and_hold_no_neighbours(shape, listed):
    half = np.array(shape) // 2
    lags = (np.array(listed, int).reshape(-1, 3) + half) % shape - half
    lags = lags[lags.any(axis=1)]
    painted, times = np.zeros(shape, int), np.zeros(shape, int)
    for number, runs in enumerate(colours_for(shape, periods_for(lags), abs(lags).max(axis=0, initial=0))):
        cells = np.ix_(*(run.start + run.step * np.arange(run.length) for run in runs))
        painted[cells] = number
        times[cells] += 1
    assert (times == 1).all()
    for lag in lags:
        assert (painted != np.roll(painted, lag, (0, 1, 2))).all()


@cache
def reference(name):
    return realize(trials()[name])


def test_every_backend_gives_the_same_bytes(backend):
    backend.prepare({variant for trial in trials().values() for variant in trial.kernels()})
    for name, trial in trials().items():
        grid = realize(trial, backend)
        assert (grid == reference(name)).all(), name
        assert len(np.unique(grid)) > 1, name
