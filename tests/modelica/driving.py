"""Driving an exported model in tests."""

import numpy as np

from fmus.steppers import open_stepper


def follow(fmu, times, torques, names, values=None):
    """Return the variables `names` at each time. A row's torque holds until the next."""
    with open_stepper(fmu, values=values) as stepper:
        read, write = stepper.instance.reader(names), stepper.writer("torque")
        rows = [read().copy()]
        for torque, duration in zip(torques, np.diff(times), strict=False):
            write(torque)
            stepper.step(duration)
            rows.append(read().copy())
    return np.array(rows)


def frequencies(fmu, values=None, *, part=""):
    """Return the natural frequencies in Hz, of the states whose names start with `part`."""
    with open_stepper(fmu, values=values) as stepper:
        pairs = zip(stepper.fmu.derivatives, stepper.fmu.states, strict=True)
        derivatives, states = zip(
            *(pair for pair in pairs if pair[1].startswith(part)), strict=True
        )
        hertz = np.linalg.eigvals(stepper.instance.jacobian(derivatives, states)()).imag / (
            2 * np.pi
        )
    return np.sort(hertz[hertz > 1e-4])
