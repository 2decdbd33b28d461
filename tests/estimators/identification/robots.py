"""Robots and exact motions for the tests of the momentum method."""

from pathlib import Path

import numpy as np

from estimators.identification.clusters import MassProperties
from pysim.kinds.registry import load_scenario

PUBLISHED = np.loadtxt(Path(__file__).parents[2] / "data/known_load_published.csv", delimiter=",")


def exact_log(time, *, gyro_delay=0.0, scale=1.0):
    """Return the method, the true clusters and the log (time, gyro, angles, rates)."""
    scenario = load_scenario("known-load")
    method, path = scenario.method, scenario.trajectory.path
    clusters = method.arm.values(scenario.plant.bodies)

    def joints(at):
        at = np.clip(at, 0, path.period)
        return path.at(at) * scale, path.at(at, 1) * scale

    gyro = method.arm.base_rate(clusters, *joints(time - gyro_delay), 0.0)
    return method, clusters[method.unknown], (time, gyro, *joints(time))


def noisy(log, seed, gyro_sigma=1e-5):
    random = np.random.default_rng(seed)
    time, gyro, angles, _ = log
    gyro = gyro + gyro_sigma * random.normal(size=gyro.shape)
    return time, gyro, angles + 1e-6 * random.normal(size=angles.shape)


def random_bodies(random, joints):
    return MassProperties(
        random.uniform(1, 50, joints + 1),
        random.uniform(1, 2, (joints + 1, 3)),
        random.normal(size=3),
        *random.normal(size=(2, joints)),
    )
