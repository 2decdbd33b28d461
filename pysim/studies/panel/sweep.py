"""The sine sweep: its force, the plate's response to it, and spectra."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import signal

from estimators.model import Array
from pysim.studies.panel.definition import Panel, PanelError
from pysim.studies.panel.modes import TipResponse, smooth_deflection

STATIONS = 5
# The published sweep, in terms of Envisat's first mode, is the default for any panel.
PERIODS = 8
FINAL_OVER_FIRST = 12.5
SAMPLES_PER_CYCLE = 8
STATIC_OVER_LENGTH = 0.003

MAX_SAMPLES = 20_000
FORCE_POINTS_PER_CYCLE = 256  # straight lines between them err by 5e-5
WINDOW_DECAY = 6.0  # over the sweep's duration: it widens a peak by about a bin each way
PROMINENCE = 0.1  # of the tallest peak: lower bumps are leakage


@dataclass(frozen=True)
class Sweep:
    """The force amplitude sin(pi rate t^2), whose frequency rises from zero to `final_hz`.

    After its `samples` the force stops, and the panel rings down for as many again.
    """

    amplitude: float
    duration: float
    final_hz: float
    sample_period: float

    @property
    def rate(self) -> float:
        return self.final_hz / self.duration

    @property
    def samples(self) -> int:
        return round(self.duration / self.sample_period) + 1

    @cached_property
    def time(self) -> Array:
        return self.sample_period * np.arange(2.0 * self.samples)

    @cached_property
    def hz(self) -> Array:
        """The spectrum's bins within the swept band, zero left out."""
        bins = np.fft.rfftfreq(self.samples, self.sample_period)[1:]
        return np.asarray(bins[bins <= self.final_hz], dtype=float)

    def force(self, time: Array) -> Array:
        running = time <= self.time[self.samples - 1] * (1 + 1e-12)
        return np.where(running, self.amplitude * np.sin(np.pi * self.rate * time**2), 0.0)

    def spectrum(self, record: Array) -> Array:
        """Return the one-sided amplitudes while the force acts, without a window."""
        transform = np.fft.rfft(record[: self.samples], axis=0)
        return np.asarray(2 * np.abs(transform[1 : len(self.hz) + 1]) / self.samples)

    def gain(self, record: Array) -> Array:
        """Return the transfer function from the force to each column, |H(decay + i omega)|.

        A panel rings long after any record ends, and the leakage of that cut would swamp H. An
        exponential window on force and response removes it, and acts as a known extra damping.
        """
        window = np.exp(-WINDOW_DECAY * self.time / self.duration)[:, None]
        signals = np.column_stack([self.force(self.time), record])
        transform = np.abs(np.fft.rfft(window * signals, axis=0))[2::2][: len(self.hz)]
        return np.asarray(transform[:, 1:] / transform[:, :1])


@dataclass(frozen=True, eq=False)
class SweepResponse:
    """Deflections at the stations, shape (times, 5), and what follows from them, (bins, 5)."""

    sweep: Sweep
    deflection: Array

    @cached_property
    def spectrum(self) -> Array:
        return self.sweep.spectrum(self.deflection)

    @cached_property
    def transfer(self) -> Array:
        return self.sweep.gain(self.deflection)

    @cached_property
    def first_peak(self) -> int:
        """The bin of the tip's lowest peak; of its greatest value, if the band has no peak."""
        tip = self.spectrum[:, -1]
        peaks, _ = signal.find_peaks(np.r_[0.0, tip, 0.0], prominence=PROMINENCE * tip.max())
        return int(peaks[0] - 1 if len(peaks) else tip.argmax())


def stations_of(panel: Panel) -> Array:
    return panel.length * np.arange(1.0, STATIONS + 1) / STATIONS


def plan_sweep(panel: Panel, plate: TipResponse, *, origin: str) -> Sweep:
    """Complete the panel's sweep settings, and refuse those that would show nothing."""
    given, first_hz = panel.sweep, float(plate.hz[0])
    compliance = ((2 * np.pi * plate.hz) ** -2.0 @ plate.residues + plate.static)[-1]
    final_hz = given.final_hz or FINAL_OVER_FIRST * first_hz
    sweep = Sweep(
        amplitude=given.amplitude or float(STATIC_OVER_LENGTH * panel.length / compliance),
        duration=given.duration or PERIODS / first_hz,
        final_hz=final_hz,
        sample_period=given.sample_period or 1 / (SAMPLES_PER_CYCLE * final_hz),
    )
    first = f"the first mode, at {first_hz:.4g} Hz"
    if sweep.final_hz < 2 * first_hz:
        problem = f"final_hz must be at least twice {first}"
    elif sweep.duration * first_hz < 3:
        problem = f"duration must hold at least three periods of {first}"
    elif sweep.sample_period * sweep.final_hz > 0.25:
        problem = f"sample_period must give four samples a cycle at {sweep.final_hz:.4g} Hz"
    elif sweep.duration / sweep.sample_period > MAX_SAMPLES:
        problem = f"duration over sample_period must be at most {MAX_SAMPLES}"
    elif sweep.amplitude * compliance > 0.1 * panel.length:
        problem = "amplitude would bend the panel by over a tenth of its length, even if static"
    else:
        return sweep
    raise PanelError(f"{origin}: sweep: {problem}. Keys that are left out are chosen to suit.")


def sweep_plate(panel: Panel, plate: TipResponse, sweep: Sweep) -> SweepResponse:
    """Superpose the plate's modes, each damped in proportion to stiffness as the hinges are."""
    substeps = int(np.ceil(FORCE_POINTS_PER_CYCLE * sweep.final_hz * sweep.sample_period))
    time = np.linspace(0, sweep.time[-1], (len(sweep.time) - 1) * substeps + 1)
    force = sweep.force(time)
    deflection = np.outer(force[::substeps], plate.static)
    for omega, residue in zip(2 * np.pi * plate.hz, plate.residues, strict=True):
        # Time is counted in steps and the gain is one, which keeps the coefficients well scaled.
        per_step = omega * time[1]
        oscillator = ([per_step**2], [1, panel.damping_time * omega * per_step, per_step**2])
        numerator, denominator, _ = signal.cont2discrete(oscillator, 1.0, method="foh")
        motion = signal.lfilter(numerator[0], denominator, force)[::substeps]
        deflection += np.outer(motion, residue / omega**2)
    return SweepResponse(sweep, smooth_deflection(plate.positions, deflection, stations_of(panel)))
