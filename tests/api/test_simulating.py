import logging
from pathlib import Path

import numpy as np
import pytest
import tifffile

import porosynth
from porosynth import Annealing, Box, PorosynthError, RandomField, Sphere, evaluate, simulate
from porosynth.mrf.control import temperature_at

POTTS = RandomField.potts(0.6)


@pytest.mark.parametrize("start", ["random", "constant"])
@pytest.mark.parametrize("targets", [(0.7, 0.3), (0.1, 0.9), (0.5, 0.3, 0.15, 0.05), (0.4, 0, 0.6)])
def test_fraction_control_settles_within_a_hundredth(targets, start):
    field = RandomField.potts(0.6, facies=len(targets))
    for iterations in (150, 151, 200):
        grid = simulate(
            field, 256, iterations=iterations, start=start, fractions=targets, fraction_control=1, seed=1
        )
        assert np.bincount(grid.ravel()) / grid.size == pytest.approx(targets, abs=0.01)
        assert set(np.unique(grid)) == set(np.flatnonzero(targets))


@pytest.mark.parametrize("path", ["sequential", "random"])
def test_fraction_control_steers_a_path(path):
    grid = simulate(
        POTTS, 128, method="sequential", path=path, fractions=(0.8, 0.2), fraction_control=1, seed=1
    )
    assert grid.mean() == pytest.approx(0.2, abs=0.01)


def test_the_temperature_follows_the_manuals_recurrence():
    temperature = 10.0
    for done in range(40):
        assert temperature_at(Annealing(10, 0.9, 4), done) == pytest.approx(temperature)
        temperature = 0.9 * (temperature - 1) + 1 if done % 4 == 3 else temperature
    assert temperature_at(Annealing(0), 0) == 1


@pytest.mark.parametrize("method", ["mcmc", "sequential"])
def test_a_temperature_divides_the_potentials(method):
    hot = simulate(RandomField.potts(2.4), 50, method=method, annealing=Annealing(4, steps=100), seed=1)
    assert (hot == simulate(POTTS, 50, method=method, seed=1)).all()


@pytest.mark.parametrize("method", ["mcmc", "sequential"])
@pytest.mark.parametrize("facies", [2, 20])
@pytest.mark.parametrize(("beta", "temperature"), [(1e3, 1), (1.7e308, 1), (1, 5e-324), (1e308, 1e-308)])
def test_huge_potentials_and_low_temperatures_give_certainty(beta, temperature, facies, method):
    hard = np.full((6, 6), facies - 1)
    hard[::2, ::2] = -1
    hard[0, 1] = 0
    field = RandomField.potts(beta, facies=facies)
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        grid = simulate(field, 6, method=method, iterations=1, hard=hard, annealing=Annealing(temperature))
        assert np.isfinite(evaluate(field, grid)[:2]).all()
    assert (grid[::2, ::2] == facies - 1).all()


def test_a_huge_potential_leaves_the_small_ones_exact():
    field = RandomField.potts(0.0, facies=20, external=[0, np.log(3), *[-1e200] * 18])
    assert simulate(field, 300, iterations=1, seed=1).mean() == pytest.approx(0.75, abs=0.005)


def test_a_shifted_box_looks_one_way_and_warns(caplog):
    hard = np.array([[2, -1, 1, 0]] * 3)
    grid = simulate(RandomField.potts(50, Box(0, (0, 1)), facies=3), (3, 4), hard=hard)
    assert (grid[:, 1] == 1).all()
    assert [record.levelno for record in caplog.records if "not symmetric" in record.message] == [
        logging.WARNING
    ]


def test_a_neighbourhood_cuts_off_the_potentials():
    cut = RandomField.generalized_potts(0.6, np.ones((5, 5)), Sphere(1))
    assert (simulate(cut, 40, seed=1) == simulate(POTTS, 40, seed=1)).all()


def test_seeds_and_realizations_are_independent_and_threads_change_nothing():
    grids = [
        simulate(POTTS, 600, iterations=3, seed=s, realization=r, threads=t)
        for s, r, t in [(1, 0, 1), (1, 0, 3), (1, 1, 1), (2, 0, 1)]
    ]
    assert (grids[0] == grids[1]).all()
    assert [np.mean(grids[0] == other) for other in grids[2:]] == pytest.approx([0.5, 0.5], abs=0.01)


@pytest.mark.parametrize(("size", "shape"), [(3, (3, 3)), ("2x1x5", (2, 1, 5)), ((7,), (7,)), (1, (1, 1))])
def test_sizes(size, shape):
    assert simulate(POTTS, size).shape == shape


def test_hard_data_comes_masked_with_nan_or_from_a_file(folder):
    values = np.random.default_rng(0).choice([0, 1, 9], (8, 9)).astype(np.uint8)
    tifffile.imwrite("hard.tif", values)
    grid = simulate(POTTS, (8, 9), hard="hard.tif", unknown=9, seed=1)
    assert (grid == values)[values != 9].all()
    for hard in (np.ma.masked_equal(values, 9), np.where(values == 9, np.nan, values)):
        assert (simulate(POTTS, (8, 9), hard=hard, seed=1) == grid).all()


def test_the_cuda_backend_returns_a_device_array(cuda_on_host):
    assert (simulate(POTTS, 40, seed=1, backend="cuda").get() == simulate(POTTS, 40, seed=1)).all()


def test_a_convergence_plot(folder):
    simulate(POTTS, 20, annealing=Annealing(3), plot="plot.svg")
    assert "temperature" in Path("plot.svg").read_text()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: RandomField.potts(np.nan), "beta is nan"),
        (lambda: RandomField.potts(1, facies=257), "from 1 to 256"),
        (lambda: RandomField.potts(1, 2), "Box or a Sphere"),
        (lambda: RandomField.potts(1, None), "Box or a Sphere"),
        (lambda: RandomField.potts(1, external=[1]), "for 2 facies"),
        (lambda: RandomField.generalized_potts(1, np.ones((2, 3))), "odd sides"),
        (lambda: RandomField.two_particle(np.full((3, 2, 2), np.nan)), "NaN"),
        (lambda: RandomField.general([([0, 1], [0, 2], 1)]), "clique 1 has the facies"),
        (lambda: RandomField.general([([0, 0], [0, 1], 1)]), "twice"),
        (lambda: RandomField.general([([0, 1], [0], 1)]), "a facies for each"),
        (lambda: Box(-1), "radius is -1"),
        (lambda: Annealing(5, 1), "between 0 and 1"),
        (lambda: simulate("model.xml", 9), "pass a model file to run"),
        (lambda: simulate(POTTS, 9, fractions=(0.5, 0.6)), "sum to 1"),
        (lambda: simulate(POTTS, 9, method="gibbs"), "mcmc or sequential"),
        (lambda: simulate(POTTS, 9, hard=np.zeros((9, 8))), "9 × 8 cells, and the grid is 9 × 9"),
        (lambda: simulate(POTTS, 2, hard=np.full((2, 2), 255)), "value 255.*unknown"),
        (lambda: simulate(POTTS, (2**31 - 1,) * 3), "memory"),
        (lambda: simulate(RandomField.potts(1, Box(10**5)), 9), "limit is 100,000 neighbours"),
        (lambda: simulate(RandomField.generalized_potts(1, np.arange(999.0), facies=256), 9), "33,554,432"),
        (lambda: evaluate(POTTS, [[0, 0.5]]), "value 0.5"),
        (lambda: porosynth.simulate(POTTS, 9, method="sequential", plot="p.png"), "no convergence"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(PorosynthError, match=message):
        call()
