"""The cases of Degavi's thesis as variants of the reference scenario, and its published results."""

from dataclasses import dataclass
from itertools import product
from typing import Any

from pysim.scenario.schema import Scenario

STIFF = 1e7  # N m/rad
MODELS: dict[str, dict[str, Any]] = {
    "flexible": {},
    # The thesis's "rigid". At the default tolerance the integrator would follow every ripple of
    # these springs, which is far below the sensors' noise.
    "stiff": {
        "estimator.model.tolerance": 1e-5,
        "estimator.model.values": {
            "armStiffness": [STIFF] * 7,
            "targetPanelTwistStiffness": STIFF,
            "targetPanelBendingStiffness": [STIFF] * 5,
            "chaserPanelTwistStiffness": STIFF,
            "chaserPanelBendingStiffness": [STIFF] * 5,
        },
    },
    # How a rigid model would be flown: process noise stands in for the flexing that it lacks.
    "rigid+noise": {
        "estimator.model.name": "PostCapture.Missions.EnvisatRigid",
        "estimator.states.w.noise": 0.02,
    },
}
ACCELERATIONS = {"type": "white-noise", "measures": ["wDot", "armAcceleration"], "sigma": 1e-4}

# By filter and model: the mean absolute error of q1..q4, and what became of the mass.
PUBLISHED = {
    ("ekf", "flexible"): ((2.76e-3, 2.48e-3, 2.968e-3, 0.936e-3), "error 12.9, 3 sigma 39.7"),
    ("ekf", "stiff"): ((3.37e-3, 1.71e-3, 2.14e-3, 0.791e-3), "stays at the guess"),
    ("mekf", "flexible"): ((2.72e-3, 4.65e-3, 4.05e-3, 1.68e-3), "does not converge"),
    ("mekf", "stiff"): ((2.69e-3, 4.63e-3, 4.03e-3, 1.68e-3), "stays at the guess"),
}
PUBLISHED_WHITE = ("ekf", "flexible")


@dataclass(frozen=True)
class Case:
    """One run: "ekf" or "mekf", a key of MODELS, and whose design of that filter."""

    filter: str
    model: str
    baseline: bool
    estimates_mass: bool

    @property
    def estimator(self) -> str:
        prefix = "thesis-" if self.baseline else "dual-" if self.estimates_mass else ""
        return prefix + self.filter

    @property
    def key(self) -> str:
        return (
            f"{self.estimator}/{self.model}/mass-{'estimated' if self.estimates_mass else 'known'}"
        )

    def scenario(self, reference: Scenario) -> Scenario:
        """Return the reference scenario, changed into this case."""
        changes = {"estimator.name": self.estimator, **MODELS[self.model]}
        if not self.estimates_mass:
            changes["estimator.parameters.targetMass"] = False
        elif self.baseline:
            changes["sensors.accelerations"] = ACCELERATIONS
        return reference.changed(changes)


CASES = [
    Case(kind, model, baseline, estimates_mass)
    for kind, model, baseline, estimates_mass in product(
        ("ekf", "mekf"), MODELS, (True, False), (False, True)
    )
    if (kind, model) in PUBLISHED or not baseline
]
