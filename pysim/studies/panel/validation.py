"""Judging one set of springs against the plate: its modes, and its response to the sweep."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from estimators.model import Array
from pysim.results.partial import Progress
from pysim.results.verdict import Verdict
from pysim.studies.panel.chain import Chain
from pysim.studies.panel.definition import Springs
from pysim.studies.panel.fit import FREQUENCY_TOLERANCE, MAC_TOLERANCE, resolved_modes
from pysim.studies.panel.modes import BENDING_MODES, PlateModes, mac, over_tip
from pysim.studies.panel.sweep import SweepResponse, stations_of

# Our own acceptance limits. A bin is the spectrum's resolution; 3 dB is a factor of 2 in power.
PEAK_BINS = 1
PEAK_HEIGHT_TOLERANCE = 0.2
TRANSFER_TOLERANCE_DB = 3.0
TOLERANCES = {
    "frequency_error": FREQUENCY_TOLERANCE,
    "mac": MAC_TOLERANCE,
    "peak_bins": PEAK_BINS,
    "peak_height_error": PEAK_HEIGHT_TOLERANCE,
    "transfer_error_db": TRANSFER_TOLERANCE_DB,
}


@dataclass(frozen=True, eq=False)
class Validation:
    """One chain beside the plate.

    `shapes` has a row of deflections at `nodes` for each mode, scaled to lie closest to the
    plate's shape with a tip deflection of one.
    """

    springs: Springs
    nodes: Array
    shapes: Array
    modes: list[dict[str, float]]
    twist: dict[str, float]
    verdict: Verdict
    response: SweepResponse | None = None
    sweep: dict[str, Any] | None = None

    @property
    def failures(self) -> list[str]:
        return [check.label for check in self.verdict.failures]

    @property
    def passed(self) -> bool | None:
        """None if the sweep, which could still fail, was not finished."""
        return False if self.failures else None if self.sweep is None else True

    def summary(self) -> dict[str, Any]:
        return {
            "passed": self.passed,
            "failed_checks": self.failures,
            "stiffness": self.springs.model_dump(),
            "modes": self.modes,
            "twist": self.twist,
            "sweep": self.sweep,
        }


def compare_modes(chain: Chain, springs: Springs, plate: PlateModes) -> Validation:
    """Compare up to five bending modes, and judge those that the chain can resolve."""
    linear = chain.modes(springs)
    count = min(chain.segments, len(plate.bending_hz), BENDING_MODES)
    shapes, wanted = linear.shapes[:count], over_tip(plate.shapes[:count])
    at_positions = chain.deflection_at(shapes, plate.positions)
    macs = mac(at_positions, wanted)
    scales = np.sum(at_positions * wanted, axis=1) / np.sum(at_positions**2, axis=1)
    nodal_errors = over_tip(shapes) - over_tip(plate.shapes_at(chain.nodes)[:count])
    modes = [
        {
            **_frequencies(plate.bending_hz[index], linear.bending_hz[index]),
            "mac": float(macs[index]),
            "shape_error": float(np.mean(nodal_errors[index] ** 2)),
        }
        for index in range(count)
    ]
    twist = _frequencies(plate.twist_hz, linear.twist_hz)
    verdict = _judge_modes(modes[: resolved_modes(chain.segments)], twist)
    return Validation(springs, chain.nodes, scales[:, None] * shapes, modes, twist, verdict)


def with_sweep(
    validation: Validation, chain: Chain, reference: SweepResponse, progress: Progress
) -> Validation:
    """Sweep the chain as the plate was swept in `reference`, and judge the response."""
    at_nodes = chain.swept(validation.springs, reference.sweep, progress)
    at_stations = chain.deflection_at(at_nodes, stations_of(chain.panel))
    response = SweepResponse(reference.sweep, at_stations)
    errors = _sweep_errors(response, reference)
    verdict = Verdict(checks=list(validation.verdict.checks))
    _judge_sweep(verdict, errors)
    return replace(validation, response=response, sweep=errors, verdict=verdict)


def first_peak(response: SweepResponse) -> dict[str, float]:
    """Return the frequency and the height in m of the tip's first peak."""
    return {
        "first_peak_hz": float(response.sweep.hz[response.first_peak]),
        "first_peak_height": float(response.spectrum[response.first_peak, -1]),
    }


def _frequencies(plate_hz: float, chain_hz: float) -> dict[str, float]:
    return {
        "plate_hz": float(plate_hz),
        "chain_hz": float(chain_hz),
        "frequency_error": float(chain_hz / plate_hz - 1),
    }


def _sweep_errors(response: SweepResponse, reference: SweepResponse) -> dict[str, Any]:
    peak, wanted = first_peak(response), first_peak(reference)
    decibels = 20 * np.log10(response.transfer / reference.transfer)
    return {
        **peak,
        "peak_bins": response.first_peak - reference.first_peak,
        "peak_height_error": peak["first_peak_height"] / wanted["first_peak_height"] - 1,
        "transfer_error_db": float(np.sqrt(np.mean(decibels**2))),
        "station_errors_db": np.sqrt(np.mean(decibels**2, axis=0)).tolist(),
    }


def _judge_modes(modes: list[dict[str, float]], twist: dict[str, float]) -> Verdict:
    verdict, which = Verdict(), "mode 1" if len(modes) == 1 else f"modes 1 to {len(modes)}"
    error = max(abs(mode["frequency_error"]) for mode in modes)
    detail = "off by up to {value:.2%} in " + which + " (limit {limit:.0%})"
    verdict.at_most("bending frequencies", error, FREQUENCY_TOLERANCE, detail)
    lowest = min(mode["mac"] for mode in modes)
    detail = f"lowest MAC {lowest:.3f} in {which} (limit {MAC_TOLERANCE})"
    verdict.check("bending shapes", lowest > MAC_TOLERANCE, detail)
    detail = "off by {value:.2%} (limit {limit:.0%})"
    verdict.at_most("twist frequency", abs(twist["frequency_error"]), FREQUENCY_TOLERANCE, detail)
    return verdict


def _judge_sweep(verdict: Verdict, sweep: dict[str, Any]) -> None:
    bins, height = abs(sweep["peak_bins"]), abs(sweep["peak_height_error"])
    detail = f"{sweep['first_peak_hz']:.4g} Hz, bins from the plate's: {bins} (limit {PEAK_BINS})"
    verdict.at_most("first peak's frequency", bins, PEAK_BINS, detail)
    detail = "off by {value:.1%} (limit {limit:.0%})"
    verdict.at_most("first peak's height", height, PEAK_HEIGHT_TOLERANCE, detail)
    worst = f"{max(sweep['station_errors_db']):.2f} dB at the worst station"
    detail = "{value:.2f} dB rms (limit {limit:g} dB); " + worst
    verdict.at_most("transfer functions", sweep["transfer_error_db"], TRANSFER_TOLERANCE_DB, detail)
