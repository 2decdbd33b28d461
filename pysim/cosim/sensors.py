"""Sensors to add to a master. Each is a PythonFMU FMU with the output `measured`.

`measured` follows the input at the same instant, and is NaN between samples and in drop-outs.
"""

import json
from collections.abc import Sequence
from math import inf
from typing import TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from fmus.devices import gyro as gyro_device
from fmus.devices import star_tracker as tracker_device
from fmus.devices.white_noise import WhiteNoiseSensor
from fmus.values import Values
from postcapture.errors import PostcaptureError, suggestion
from pysim.cosim.blocks import Block, FmuBlock
from pysim.cosim.device import device_block

Intervals = Sequence[Sequence[float]]
_LARGEST_FMI_INTEGER = 2**31 - 1


class Faults(TypedDict, total=False):
    """How a sensor fails. Intervals are (start, end) in seconds, the end excluded."""

    dropout: float  # probability that a sample is lost
    outages: Intervals  # every sample is lost
    outlier_probability: float
    outlier_bursts: Intervals  # every sample is an outlier
    outlier_scale: float  # an outlier's noise over the usual; 50 by default


def star_tracker(
    *,
    seed: int,
    period: float = 0.0,
    sigma: float = tracker_device.SIGMA,
    noise: str = "euler",
    sign_flip: float = 0.0,
    **faults: Unpack[Faults],
) -> FmuBlock | Block:
    """Return a star tracker with the input `q`. A period of 0 samples at every step.

    `sigma` (rad) is on each Z-Y-X Euler angle, or about each body axis with noise="isotropic".
    `sign_flip` is the probability that a sample is reported as -q.
    """
    if noise not in tracker_device.NOISE_MODELS:
        raise PostcaptureError(f"a star tracker's noise is 'euler' or 'isotropic', not {noise!r}.")
    _require("sigma", sigma)
    _require("sign_flip", sign_flip, upper=1.0)
    values: Values = {"sigma": sigma, "noise": noise, "signFlip": sign_flip}
    return device_block(tracker_device.StarTracker, {**values, **_common(seed, period, faults)})


def gyro(
    *,
    seed: int,
    period: float,
    angle_random_walk: float = gyro_device.ANGLE_RANDOM_WALK,
    bias_sigma: float = gyro_device.BIAS_SIGMA,
    bias_time_constant: float = gyro_device.BIAS_TIME_CONSTANT,
    **faults: Unpack[Faults],
) -> FmuBlock | Block:
    """Return a gyro with the input `w`, which also gives its true `bias`.

    One sample has the noise angle_random_walk (rad/sqrt(s)) / sqrt(period). The bias starts from
    a draw of `bias_sigma` (rad/s) and drifts as a Gauss-Markov process.
    """
    if not (period > 0.0 and bias_time_constant > 0.0):
        raise PostcaptureError("a gyro's period and bias_time_constant must be positive.")
    _require("angle_random_walk", angle_random_walk)
    _require("bias_sigma", bias_sigma)
    values = {
        "angleRandomWalk": angle_random_walk,
        "biasSigma": bias_sigma,
        "biasTimeConstant": bias_time_constant,
    }
    return device_block(gyro_device.Gyro, {**values, **_common(seed, period, faults)})


def white_noise_sensor(
    size: int, *, seed: int, sigma: ArrayLike, period: float = 0.0, **faults: Unpack[Faults]
) -> FmuBlock | Block:
    """Return a sensor with the input `signal` of `size` channels, and one sigma or one for each."""
    if size < 1 or np.size(sigma) not in (1, size):
        raise PostcaptureError(f"a sensor of {size} channels cannot have {np.size(sigma)} sigmas.")
    _require("sigma", sigma)
    values = {"sigma": np.broadcast_to(np.ravel(sigma), size)}
    return device_block(
        WhiteNoiseSensor, {**values, **_common(seed, period, faults)}, size=int(size)
    )


def _common(seed: int, period: float, faults: Faults) -> Values:
    known = Faults.__optional_keys__
    for name in faults.keys() - known:
        raise PostcaptureError(f"a sensor has no option '{name}'.{suggestion(name, known)}")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise PostcaptureError(f"a sensor's seed must be a whole number from 0 up, not {seed!r}.")
    if seed > _LARGEST_FMI_INTEGER:
        seed = -1 - int(np.random.SeedSequence(seed).generate_state(1)[0] >> 1)
    return {
        "seed": seed,
        "period": _require("period", period),
        "dropout": _require("dropout", faults.get("dropout", 0.0), upper=1.0),
        "outages": _intervals("outages", faults.get("outages", ())),
        "outlierProbability": _require(
            "outlier_probability", faults.get("outlier_probability", 0.0), upper=1.0
        ),
        "outlierBursts": _intervals("outlier_bursts", faults.get("outlier_bursts", ())),
        "outlierScale": _require("outlier_scale", faults.get("outlier_scale", 50.0)),
    }


def _require(name: str, value: ArrayLike, *, upper: float = inf) -> ArrayLike:
    numbers = np.asarray(value, dtype=float)
    if not (np.isfinite(numbers) & (numbers >= 0.0) & (numbers <= upper)).all():
        allowed = "finite and not negative" if upper == inf else f"between 0 and {upper:g}"
        raise PostcaptureError(f"a sensor's {name} must be {allowed}, not {value!r}.")
    return value


def _intervals(name: str, intervals: Intervals) -> str:
    if any(np.shape(pair) != (2,) or not pair[0] <= pair[1] for pair in intervals):
        raise PostcaptureError(f"a sensor's {name} must be (start, end) pairs, not {intervals!r}.")
    return json.dumps([[float(start), float(end)] for start, end in intervals])
