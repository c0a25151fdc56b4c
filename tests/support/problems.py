"""Coupled problems with known solutions, for the master's tests and benchmarks."""

import numpy as np
from scipy.linalg import expm

from tests.support.c_fmus import CModel, system

MASS = CModel(
    "Mass",
    inputs={"force": 0.0},
    states={"x": (1.0, "speed"), "speed": (0.0, "-x - 0.1 * speed + force")},
    substep=0.02,
)
COUPLED_MASS = CModel(
    "CoupledMass",
    inputs={"other_x": 0.0, "other_speed": 0.0},
    states={"x": (0.0, "speed"), "speed": (0.0, "-x - 0.1 * speed - force")},
    outputs={"force": "2 * (x - other_x) + 0.1 * (speed - other_speed)"},
    substep=0.02,
)
OSCILLATOR_LINKS = {"a.force": "b.force", "b.other_x": "a.x", "b.other_speed": "a.speed"}
LAG = CModel("Lag", {"tau": 1.0}, {"u": 0.0}, {"y": (0.0, "(u - y) / tau")})
GAIN = CModel("Gain", {"k": 1.0}, {"u": 0.0}, outputs={"y": "k * u"})
SINE = CModel("Sine", outputs={"y": "sin(t)"})
INTEGRATOR = CModel("Integrator", inputs={"u": 0.0}, states={"y": (0.0, "u")})


def oscillator(flags=None, **run):
    """Two unit masses, each with k = 1 and d = 0.1 to ground, coupled by k = 2 and d = 0.1."""
    parts = {"a": MASS.but(**flags or {}), "b": COUPLED_MASS.but(**flags or {})}
    return system(parts, OSCILLATOR_LINKS, **{"stop": 10} | run)


def linear_solution(matrix, start, times):
    """x' = matrix x, a row per time."""
    rates, vectors = np.linalg.eig(np.array(matrix, float))
    weights = np.linalg.solve(vectors, start)
    assert np.allclose(
        expm(np.array(matrix) * times[-1]) @ start, vectors @ (np.exp(rates * times[-1]) * weights)
    )
    return ((np.exp(np.outer(times, rates)) * weights) @ vectors.T).real


def oscillator_error(times, positions):
    matrix = [[0, 1, 0, 0], [-3, -0.2, 2, 0.1], [0, 0, 0, 1], [2, 0.1, -3, -0.2]]
    return np.abs(positions - linear_solution(matrix, [1, 0, 0, 0], np.asarray(times))[:, 0]).max()
