"""The samplers against enumeration and closed forms."""

from itertools import permutations, product

import numpy as np
import pytest

import porosynth
from porosynth import Box, RandomField, Sphere
from porosynth.mrf.manual.model import read_model
from tests.mrf import plain
from tests.mrf.files import write_model
from tests.mrf.trials import realize, simulation

RANDOM = np.random.default_rng(4)


def lags_in(*reach):
    return [lag for lag in product(*(range(-r, r + 1) for r in reach)) if any(lag)]


def potts_case(beta, facies, lags, neighbourhood):
    rows = list(plain.pair_rows(dict.fromkeys(lags, beta * np.eye(facies))))
    return RandomField.potts(beta, neighbourhood, facies=facies), rows


def generalized_case(beta, y, x):
    weights = RANDOM.normal(size=(2 * y + 1, 2 * x + 1))
    weights += weights[::-1, ::-1]
    matrices = {lag: beta * weights[lag[1] + y, lag[2] + x] * np.eye(2) for lag in lags_in(0, y, x)}
    field = RandomField.generalized_potts(beta, weights, external=(0, 0.3))
    return field, [*plain.pair_rows(matrices), *plain.single_rows((0, 0.3))]


def two_particle_case(facies):
    box = RANDOM.normal(0, 0.25, size=(3, 3, facies, facies))
    box += box[::-1, ::-1].swapaxes(2, 3)
    matrices = {lag: box[lag[1] + 1, lag[2] + 1] for lag in lags_in(0, 1, 1)}
    rows = [*plain.pair_rows(matrices), *plain.single_rows(box[1, 1].diagonal())]
    return RandomField.two_particle(box), rows


def general_case():
    rows = [([(0, 0, 0), (0, 1, 1), (1, 0, 1)], (0, 1, 1), 0.8), ([(0, 0, 0), (1, 0, 0)], (1, 0), -0.4)]
    return RandomField.general(rows), rows


NEAREST = [lag for lag in lags_in(1, 1, 1) if np.abs(lag).sum() == 1]
CASES = {
    "potts on an odd ring": (*potts_case(0.8, 3, NEAREST, Sphere(1)), (1, 1, 5), {}),
    "potts": (*potts_case(0.4, 2, NEAREST, Sphere(1)), (1, 3, 3), {"random_path": True}),
    "potts in a box wider than the grid": (*potts_case(0.05, 2, lags_in(0, 2, 2), Box(2)), (1, 2, 3), {}),
    "potts in 3D, free": (*potts_case(0.5, 2, NEAREST, Sphere(1)), (2, 2, 2), {"periodic": False}),
    "potts with many facies": (*potts_case(1.0, 19, NEAREST, Sphere(1)), (1, 1, 2), {}),
    "potts by counts, free": (*potts_case(0.4, 4, lags_in(0, 1, 1), Box(1)), (1, 2, 2), {"periodic": False}),
    "generalized potts": (*generalized_case(0.2, 1, 2), (1, 3, 3), {}),
    "two-particle": (*two_particle_case(3), (1, 2, 3), {}),
    "two-particle, free": (*two_particle_case(4), (1, 2, 2), {"periodic": False}),
    "two-particle with hard data": (*two_particle_case(2), (1, 3, 4), {"known": 0.3}),
    "general in 3D": (*general_case(), (2, 2, 2), {}),
    "generalized potts, too wide to fold": (*generalized_case(0.08, 2, 3), (1, 3, 3), {}),
}


def chain_misfit(field, rows, shape, backend, thinning=2, **settings):
    chain, grids = simulation(field, shape, iterations=8000 * thinning, **settings), []

    def observe(iteration, state):
        if iteration % thinning == 0:
            grids.append(state.grid())

    chain.run(seed=1, realization=0, backend=backend, observe=observe)
    states = plain.every_grid(shape, field.facies)
    logarithms = plain.log_weights(states, rows, settings.get("periodic", True))
    if chain.hard:
        assert chain.hard.known.any()
        logarithms[(states != chain.hard.facies)[:, chain.hard.known].any(axis=1)] = -np.inf
    return plain.misfit(grids, plain.normalised(logarithms), field.facies)


@pytest.mark.parametrize("case", CASES)
def test_state_frequencies_match_enumeration(case, cpu):
    field, rows, shape, settings = CASES[case]
    assert chain_misfit(field, rows, shape, cpu, **settings) < 4


def test_enumeration_notices_a_potential_that_is_a_fifth_too_strong(cpu):
    _, rows, shape, _ = CASES["potts"]
    assert chain_misfit(RandomField.potts(0.48), rows, shape, cpu) > 8


@pytest.mark.thorough
@pytest.mark.parametrize("shape", [(1, 3, 3), (1, 2, 4), (1, 3, 2)])
@pytest.mark.parametrize(
    ("text", "thinning"), [(plain.ISING, 4), (plain.COMPLEX, 16)], ids=["ising", "complex"]
)
def test_the_manuals_potential_files_match_enumeration(text, thinning, shape, folder, cpu):
    """χ² wants independent draws, and the second file's chain lingers in one of two modes."""
    field = read_model(write_model(potentials=text)).field
    assert chain_misfit(field, list(plain.rows_of_2d_file(text)), shape, cpu, thinning) < 4


def path_probabilities(rows, shape, paths, remembered, periodic):
    """Each cell is drawn given the cliques that lie wholly among itself and the cells remembered."""
    states = plain.every_grid(shape, 2)
    total = np.zeros(len(states))
    for path in paths:
        chance = np.ones(len(states))
        for step, cell in enumerate(path):
            seen = np.full((2, len(states), states[0].size), -1)
            before = list(path[max(0, step - remembered) : step])
            seen[:, :, before] = states.reshape(len(states), -1)[:, before]
            seen[:, :, cell] = [[0], [1]]
            weights = np.exp([plain.log_weights(s.reshape(states.shape), rows, periodic) for s in seen])
            chance *= np.choose(states.reshape(len(states), -1)[:, cell], weights) / weights.sum(axis=0)
        total += chance / len(paths)
    return total


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("field", "rows", "shape", "shuffled", "remembered", "periodic"),
    [
        (*potts_case(1.0, 2, NEAREST, Sphere(1)), (1, 1, 5), False, 9, True),
        (*potts_case(1.5, 2, NEAREST, Sphere(1)), (1, 1, 4), True, 1, True),
        (*two_particle_case(2), (1, 2, 3), False, 2, False),
        (*general_case(), (2, 2, 2), False, 9, False),
    ],
    ids=["sphere", "random path", "two-particle", "general"],
)
def test_sequential_simulation_matches_enumeration(field, rows, shape, shuffled, remembered, periodic, cpu):
    cells = range(np.prod(shape))
    exact = path_probabilities(
        rows, shape, list(permutations(cells)) if shuffled else [cells], remembered, periodic
    )
    walk = simulation(
        field, shape, sequential=True, random_path=shuffled, max_visited=remembered, periodic=periodic
    )
    assert plain.misfit([realize(walk, cpu, k) for k in range(1500)], exact, 2) < 4


def test_a_box_larger_than_the_grid_sees_each_visited_cell_once():
    options = {"method": "sequential", "path": "random", "max_visited": 5, "seed": 1}
    whole = porosynth.simulate(RandomField.potts(0.7, Box(4)), 9, **options)
    assert (porosynth.simulate(RandomField.potts(0.7, Box(10**6)), 9, **options) == whole).all()


def agreement(grid):
    return np.mean([grid == np.roll(grid, 1, axis) for axis in (-1, -2)])


def test_potts_matches_onsager():
    grid = porosynth.simulate(RandomField.potts(0.6), (1023, 1025), iterations=60, seed=1)
    assert agreement(grid) == pytest.approx(0.6761, abs=0.002)


def test_the_manuals_ising_file_matches_onsager(folder):
    grid = porosynth.simulate(read_model(write_model()).field, 1024, iterations=60, path="random", seed=1)
    assert agreement(grid) == pytest.approx(0.6393, abs=0.002)


@pytest.mark.parametrize(("facies", "beta", "boundary"), [(3, 1.0, "periodic"), (256, 5.0, "free")])
def test_a_potts_chain_matches_its_transfer_matrix(facies, beta, boundary):
    field = RandomField.potts(beta, facies=facies)
    grid = porosynth.simulate(field, (60_000,), iterations=15, boundary=boundary, seed=1)
    assert np.mean(grid[1:] == grid[:-1]) == pytest.approx(1 / (1 + (facies - 1) * np.exp(-beta)), abs=0.007)
    assert len(np.unique(grid)) == facies


def test_a_chance_far_below_one_in_256_is_kept():
    field = RandomField.general([], external=(0, np.log(1e-4)))
    assert porosynth.simulate(field, 4000, iterations=1, seed=1).sum() == pytest.approx(1600, abs=140)
