"""The tables of a SMIRFF scenario."""

from typing import Literal

from pydantic import Field

from pysim.kinds.control.robot_loop import RobotScenario
from pysim.scenario.schema import NonNegative, Positive, Section, Vector3


class Joints(Section):
    """Each joint moves by its `travel` on a quintic, under computed torque.

    The joints numbered in `counter_rotating` also turn back by the base's angle about z.
    """

    travel: list[float] | None = None
    start: NonNegative = 0.0
    duration: Positive = 10.0
    counter_rotating: list[int] = Field(default=[])
    position_gain: Positive = 100.0
    rate_gain: Positive = 20.0


class Wheels(Section):
    """The limits of each reaction wheel."""

    max_torque: Positive = 0.01
    max_momentum: Positive = 0.05


class Thrusters(Section):
    """The limit of each thruster."""

    max_thrust: Positive = 0.1


class Attitude(Section):
    """Quaternion feedback. The Z-Y-X `angles` about x, y and z ramp up from zero over `ramp`."""

    angles: Vector3 = Field(default=[0.0, 0.0, 0.0])
    ramp: NonNegative = 0.0
    natural_frequency: Positive = 1.0
    damping_ratio: Positive = 1.0
    inertia: Literal["base", "locked"] = "base"
    actuator: Literal["ideal", "wheels", "thrusters"] = "ideal"
    wheels: Wheels = Wheels()
    thrusters: Thrusters = Thrusters()


class SmirffScenario(RobotScenario):
    """A free-flyer moves its joints. Without `[attitude]` its base floats freely."""

    kind: Literal["smirff"] = "smirff"
    joints: Joints = Joints()
    attitude: Attitude | None = None
