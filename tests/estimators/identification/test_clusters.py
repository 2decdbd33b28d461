import mujoco
import numpy as np
import pytest

from estimators.identification.clusters import ArmClusters
from estimators.identification.excitation import FourierTrajectory
from estimators.identification.trajectory_limits import ellipsoid_distance, violations
from pysim.kinds.registry import load_scenario
from tests.estimators.identification.robots import PUBLISHED, random_bodies


def mujoco_robot(twists, axes, bodies):
    def text(values):
        return " ".join(f"{value:.17g}" for value in values)

    def inertial(index, centre):
        moments = text(bodies.inertias[index])
        mass = bodies.masses[index]
        return f'<inertial pos="{text(centre)}" mass="{mass}" diaginertia="{moments}"/>'

    xml, joint = f"<body><freejoint/>{inertial(0, [0, 0, 0])}", bodies.mount
    for link, (twist, axis) in enumerate(zip(twists, axes, strict=True)):
        along = np.eye(3)["xyz".index(axis)]
        xml += f'<body pos="{text(joint)}" euler="{twist:.17g} 0 0"><joint/>'
        xml += inertial(link + 1, bodies.to_centre[link] * along)
        joint = (bodies.to_centre[link] + bodies.to_next[link]) * along
    xml += "</body>" * (len(twists) + 1)
    header = '<mujoco><compiler angle="radian"/><worldbody>'
    return mujoco.MjModel.from_xml_string(f"{header}{xml}</worldbody></mujoco>")


@pytest.mark.parametrize("seed", range(12))
def test_momentum_and_tip_of_any_arm_match_mujoco(seed):
    random = np.random.default_rng(seed)
    joints = random.integers(1, 8)
    twists = random.choice([0, np.pi / 2, -np.pi / 2, np.pi, 0.7], joints)
    axes, bodies = random.choice(list("xyz"), joints), random_bodies(random, joints)
    angles, velocities = random.normal(size=joints), random.normal(size=3 + joints)
    model = mujoco_robot(twists, axes, bodies)
    data = mujoco.MjData(model)
    data.qpos[7:], data.qvel[3:] = angles, velocities
    mujoco.mj_forward(model, data)
    mujoco.mj_subtreeVel(model, data)

    arm = ArmClusters(twists, axes)
    momentum = arm.regressor(angles, velocities) @ arm.values(bodies)
    np.testing.assert_allclose(momentum, data.subtree_angmom[1], rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(arm.tip(bodies, angles), data.xipos[-1], atol=1e-12)


@pytest.mark.parametrize(("name", "column"), [("known-load", 1), ("known-load-rig", 4)])
def test_true_clusters_are_the_published_ones(name, column):
    scenario = load_scenario(name)
    method = scenario.method
    values = method.arm.values(scenario.plant.bodies)[method.unknown]
    np.testing.assert_allclose(values, PUBLISHED[:, column], atol=2.5e-4)


def test_three_joint_clusters_are_the_published_ones():
    scenario = load_scenario("known-momentum")
    published = [
        *(1832.5856, -104.2654, -154.0284, 1832.5856, -154.0284, 1708.5308, 321.5317, 321.5417),
        *(-255.9765, 256.0265, -65.4552, 65.5052, 142.1801, 213.4479, 142.1801, 47.3934),
        *(71.1493, 47.3934, 96.4455),
    ]
    values = scenario.arm.clusters.values(scenario.plant.bodies)
    np.testing.assert_allclose(values, published, atol=1e-4)


def test_formulas_name_what_a_cluster_holds():
    formulas = load_scenario("known-load").arm.clusters.formulas
    assert formulas[0] == "X0 + Y1 + Gyy + Gzz"
    assert formulas[8] == "X2 - Y2 + Y3 + G22"


def test_trajectory_goes_from_rest_to_rest_with_consistent_derivatives():
    path = FourierTrajectory(np.random.default_rng(0).normal(size=(3, 6)), 20.0)
    time = np.linspace(1, 19, 7)
    for order in range(3):
        np.testing.assert_allclose(path.at(np.array([0.0, 20.0]), order), 0, atol=1e-11)
        slope = (path.at(time + 1e-5, order) - path.at(time - 1e-5, order)) / 2e-5
        np.testing.assert_allclose(slope, path.at(time, order + 1), atol=1e-7)


def test_ellipsoid_distance_of_points_along_surface_normals():
    random, semi_axes = np.random.default_rng(0), np.array([0.2, 3.0, 0.7])
    directions = random.normal(size=(200, 3))
    surface = semi_axes * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    normals = surface / semi_axes**2
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    distances = 10 ** random.uniform(-3, 2, 200)
    found = ellipsoid_distance(surface + distances[:, None] * normals, semi_axes)
    np.testing.assert_allclose(found, distances, rtol=1e-8)
    assert (ellipsoid_distance(0.9 * surface, semi_axes) < 0).all()


def test_broken_limits_and_collisions_are_named():
    scenario = load_scenario("known-load").changed({"limits.tip_radius": 0.8})
    robot = scenario.arm.clusters, scenario.plant.bodies
    broken = violations(scenario.trajectory.path, scenario.limits.model, *robot)
    assert "joint 6 angle by 6.1%" in broken  # 95.5 degrees against 90
    assert broken[-1].startswith("the tip enters the base")
