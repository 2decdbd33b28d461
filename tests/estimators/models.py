"""Small NumPy models that implement the estimators' protocol, and data to feed them."""

import numpy as np
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from estimators import Attitude, Bias, Parameter, Problem, Sensor, create_estimator

Q = ("q[1]", "q[2]", "q[3]", "q[4]")
W = ("w[1]", "w[2]", "w[3]")


class OdeModel:
    """RK4 on `f`, and complex-step Jacobians. `f` and `h` take columns of points."""

    longest_step = 0.05
    input_names = ("u",)
    parameter_names = ()

    def initial_state(self):
        return np.array(self.start, dtype=float)

    def initial_inputs(self):
        return np.zeros(len(self.input_names))

    def set_point(self, time, state, inputs, parameters):
        self.x, self.u, self.p = np.array(state), np.array(inputs), np.array(parameters)

    def step(self, duration):
        count = int(np.ceil(duration / self.longest_step - 1e-9))
        x, h = self.x, duration / count
        for _ in range(count):
            a = self.f(x, self.u, self.p)
            b = self.f(x + h / 2 * a, self.u, self.p)
            c = self.f(x + h / 2 * b, self.u, self.p)
            x = x + h / 6 * (a + 2 * b + 2 * c + self.f(x + h * c, self.u, self.p))
        self.x = x
        return x.copy()

    def derivatives(self):
        return self.f(self.x, self.u, self.p)

    def outputs(self):
        return self.h(self.x, self.u, self.p).copy()

    def _jacobian(self, function):
        point = np.r_[self.x, self.p, self.u]
        x, p, u = np.split(
            point[:, None] + 1e-30j * np.eye(len(point)), [len(self.x), len(self.x) + len(self.p)]
        )
        return np.hsplit(function(x, u, p).imag / 1e-30, [len(self.x) + len(self.p)])

    def state_jacobian(self):
        return self._jacobian(self.f)[0]

    def output_jacobian(self):
        return self._jacobian(self.h)[0]

    def input_jacobian(self):
        return np.vstack((self._jacobian(self.f)[1], self._jacobian(self.h)[1]))


class Linear(OdeModel):
    """dx/dt = A x + B u + E p and y = C x + D p, integrated exactly."""

    state_names = ("x[1]", "x[2]", "x[3]")
    output_names = ("y[1]", "y[2]", "unmeasured")
    start = (1.0, 0.0, -0.5)
    A = np.array([[0.0, 1.0, 0.0], [-2.0, -0.3, 0.5], [0.0, 0.0, -0.8]])
    B = np.array([[0.0], [1.0], [0.4]])
    C = np.array([[1.0, 0.0, 0.0], [0.2, 0.0, 1.0], [1.0, 2.0, 3.0]])

    def __init__(self, parameters=2):
        self.parameter_names = ("a", "b")[:parameters]
        self.E = np.array([[0.0, 0.1], [1.0, 0.0], [0.0, 0.7]])[:, :parameters]
        self.D = np.array([[0.0, 0.0], [0.3, 0.0], [0.0, 1.0]])[:, :parameters]

    def f(self, x, u, p):
        return self.A @ x + self.B @ u + self.E @ p

    def h(self, x, u, p):
        return self.C @ x + self.D @ p

    def step(self, duration):
        block = np.zeros((4, 4))
        block[:3] = np.c_[self.A, self.B @ self.u + self.E @ self.p]
        self.x = (expm(block * duration) @ np.r_[self.x, 1])[:3]
        return self.x.copy()


class Spring(OdeModel):
    """A forced mass on a spring."""

    state_names = ("position", "speed")
    parameter_names = ("mass",)
    output_names = ("position", "acceleration")
    start = (0.0, 0.0)
    longest_step = 0.1

    def __init__(self, stiffness=4.0):
        self.stiffness = stiffness

    def f(self, x, u, p):
        return np.array([x[1], (u[0] - self.stiffness * x[0] - 0.1 * x[1]) / p[0]])

    def h(self, x, u, p):
        return np.array([x[0], self.f(x, u, p)[1]])


class VanDerPol(OdeModel):
    state_names = output_names = ("x", "v")
    input_names = ()
    parameter_names = ("mu",)
    start = (2.0, 0.0)

    def f(self, x, u, p):
        return np.array([x[1], p[0] * (1 - x[0] ** 2) * x[1] - x[0]])

    def h(self, x, u, p):
        return x


class RigidBody(OdeModel):
    """Euler's equations on principal axes. The quaternion's states have other names and places."""

    state_names = ("body.s", *W, "body.v[1]", "body.v[2]", "body.v[3]")
    input_names = ("torque[1]", "torque[2]", "torque[3]")
    parameter_names = ("Ixx", "Iyy", "Izz")
    output_names = (*Q, *W)
    longest_step = 0.25

    def __init__(self, attitude=(0.0, 0.0, 0.0, 1.0), rate=(0.0, 0.0, 0.0)):
        self.start = (attitude[3], *rate, *attitude[:3])

    def f(self, state, u, p):
        s, a, b, c, x, y, z = state
        return np.array(
            [
                -(x * a + y * b + z * c) / 2,
                (u[0] + (p[1] - p[2]) * b * c) / p[0],
                (u[1] + (p[2] - p[0]) * c * a) / p[1],
                (u[2] + (p[0] - p[1]) * a * b) / p[2],
                (s * a + y * c - z * b) / 2,
                (s * b + z * a - x * c) / 2,
                (s * c + x * b - y * a) / 2,
            ]
        )

    def h(self, x, u, p):
        return x[[4, 5, 6, 0, 1, 2, 3]]


def simulate(model, times, inputs, parameters):
    """Return the true outputs and parameters by name."""
    state, rows = model.initial_state(), []
    for time, row, duration in zip(
        times, inputs, np.diff(times, append=times[-1] + 1), strict=True
    ):
        model.set_point(time, state, row, np.array(parameters, dtype=float))
        rows.append(model.outputs())
        state = model.step(duration)
    truth = dict(zip(model.output_names, np.array(rows).T, strict=True))
    return truth | dict(zip(model.parameter_names, parameters, strict=True))


def measure(problem, truth, seed):
    """Add each sensor's noise and a constant bias, through SciPy's rotations for an attitude."""
    random, columns = np.random.default_rng(seed), []
    for sensor in problem.sensors:
        exact = np.column_stack([truth[name] for name in sensor.outputs])
        noise = random.normal(size=(len(exact), len(sensor.channels))) * sensor.sigma
        if sensor.kind == "euler":
            angles = Rotation.from_quat(exact).as_euler("ZYX", suppress_warnings=True)
            columns.append(Rotation.from_euler("ZYX", angles + noise[:, ::-1]).as_quat())
        elif sensor.kind == "rotation":
            columns.append((Rotation.from_quat(exact) * Rotation.from_rotvec(noise)).as_quat())
        else:
            bias = random.normal(size=exact.shape[1]) * sensor.bias.sigma if sensor.bias else 0
            columns.append(exact + noise + bias)
    return np.hstack(columns)


def run(name, model, problem, times, inputs, measurements):
    estimator = create_estimator(name, model, problem)
    for row in zip(times, inputs, measurements, strict=True):
        estimator.step(*row)
    return estimator.history()


def spring_problem(*, mass=None, **options):
    mass = mass or Parameter(name="mass", value=2.2, sigma=0.3, lower=1.0, upper=4.0)
    sensors = [Sensor(name="ruler", outputs=["position"], sigma=0.02)]
    return Problem(**{"sensors": sensors, "parameters": [mass], **options})


def spring_run(steps=200, mass=2.0, stiffness=4.0):
    times = np.arange(steps) * 0.1
    inputs = np.sign(np.sin(0.9 * times))[:, None]
    return times, inputs, simulate(Spring(stiffness), times, inputs, [mass])


INERTIA = (10.0, 14.0, 18.0)


def body_problem(*, kind="euler", attitude=None, guess=(10.5, 13.5, 18.5), **options):
    names = RigidBody.parameter_names
    defaults = {
        "sensors": [
            Sensor(name="tracker", outputs=Q, sigma=0.01, kind=kind),
            Sensor(name="gyro", outputs=W, sigma=1e-3, bias=Bias(sigma=2e-3)),
        ],
        "parameters": [
            Parameter(name=name, value=value, sigma=0.7, lower=2, upper=40)
            for name, value in zip(names, guess, strict=True)
        ],
        "attitude": Attitude(states=Q, rate=W, sigma=0.1, value=attitude),
        "state_sigmas": {"w": 0.1},
    }
    return Problem(**(defaults | options))


def body_run(steps=120, inertia=INERTIA, attitude=(0.3, -0.1, 0.5, 0.806226), rate=(0.05, 0, 0.03)):
    times = np.arange(steps) * 0.25
    inputs = 0.15 * np.sin(np.outer(times, [0.5, 0.7, 0.9]))
    return times, inputs, simulate(RigidBody(attitude, rate), times, inputs, inertia)
