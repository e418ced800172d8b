"""Simulations that between them reach every variant and branch of the kernels."""

from functools import cache

import numpy as np

from porosynth import Annealing, Box, RandomField, Sphere
from porosynth.backends.numpy import NumpyBackend
from porosynth.mrf.field import potentials_of
from porosynth.mrf.mesh.conditioning import MeshChain
from porosynth.mrf.observed import HardData
from porosynth.mrf.simulation import Settings, Simulation
from tests.mrf.mesh.plain import PLANE, SPACE, random_mesh


def simulation(field, shape, *, known=0, iterations=2, **settings):
    random = np.random.default_rng(0)
    mask = random.random(shape) < known
    hard = HardData((random.integers(field.facies, size=shape) * mask).astype(np.uint8), mask)
    settings = Settings(np.full(field.facies, 1 / field.facies), iterations=iterations, **settings)
    return Simulation(potentials_of(field), shape, settings, hard if known else None)


def realize(simulation, backend=None, realization=3):
    return simulation.run(seed=2**63 + 5, realization=realization, backend=backend or NumpyBackend())


def mesh_trial(classes, backend):
    random, mesh = np.random.default_rng(0), random_mesh(PLANE + SPACE[2:], classes, strength=3)
    start, fixed = random.integers(classes, size=(3, 8, 41), dtype=np.uint8), random.random((3, 8, 41)) < 0.2
    chain = MeshChain(mesh.lags, mesh.potentials, mesh.external, start, fixed, seed=2**63, backend=backend)
    for _ in range(2):
        chain.sweep()
    return chain.grid()


@cache
def trials():
    random, potts = np.random.default_rng(1), RandomField.potts
    long = [(0, x) for x in range(20)]
    cliques = RandomField.general([(long, [0] * 20, -0.2), (long[:3], [0, 1, 0], 1), (long[:2], [0, 0], 2)])
    return {
        "folded": simulation(potts(0.6), (1, 151, 1031), fraction_control=1, random_path=True),
        "folded, many rows": simulation(potts(0.5, facies=3), (5, 7, 70), known=0.2, annealing=Annealing(3)),
        "folded by counts": simulation(potts(0.7, facies=7), (4, 5, 150), known=0.1, periodic=False),
        "linear": simulation(
            RandomField.generalized_potts(0.1, np.random.default_rng(2).normal(size=(5, 7))),
            (1, 13, 150),
            known=0.1,
            fraction_control=1,
        ),
        "turned": simulation(potts(0.5, Box(1)), (3, 90, 2), known=0.1, periodic=False),
        "large cliques": simulation(cliques, (1, 3, 75), random_start=False),
        "pairs": simulation(RandomField.two_particle(random.normal(size=(5, 5, 3, 3))), (1, 11, 140)),
        "two chunks": simulation(potts(1, Sphere(1.5), facies=11), (3, 4, 67), known=0.2, fraction_control=1),
        "wide cells": simulation(potts(6, facies=256), (1, 5, 37), periodic=False, fraction_control=1),
        "sequential": simulation(
            potts(1, Box(2), facies=11), (2, 5, 19), sequential=True, random_path=True, max_visited=40
        ),
        "sequential cliques": simulation(cliques, (1, 3, 45), sequential=True, fraction_control=1),
        "sequential, hard": simulation(potts(1, facies=3), (1, 9, 9), sequential=True, known=0.3),
        "sequential, wide": simulation(potts(6, facies=256), (1, 4, 5), sequential=True, periodic=False),
    }
