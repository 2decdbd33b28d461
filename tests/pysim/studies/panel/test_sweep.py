"""The sweep and its spectra, against closed forms and a separate integration."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from pysim.studies.panel.chain import Chain
from pysim.studies.panel.definition import Panel, PanelError, Springs, load_panel
from pysim.studies.panel.modes import PlateModes, TipResponse, response_of_uniform_panel
from pysim.studies.panel.sweep import WINDOW_DECAY, Sweep, SweepResponse, plan_sweep, sweep_plate
from tests.pysim.studies.panel.oracles import (
    BEAM_ROOTS,
    ENVISAT,
    beam_shapes,
    chain_matrices,
    chain_modes,
)

PUBLISHED = Sweep(amplitude=1, duration=100, final_hz=1, sample_period=0.125)
SPAN = np.arange(1, 21) / 20


def beam_response(first_hz=0.08):
    hz = first_hz * (BEAM_ROOTS / BEAM_ROOTS[0]) ** 2
    modes = PlateModes(15 * SPAN, hz, -3 * beam_shapes(SPAN), 1.0)
    return response_of_uniform_panel(modes, mass=380, length=15)


def test_force_is_the_published_one_and_then_stops():
    time = PUBLISHED.time
    expected = np.where(time <= 100, np.sin(np.pi * time**2 / 100), 0)
    assert PUBLISHED.force(time) == pytest.approx(expected, abs=1e-12)
    assert PUBLISHED.hz[[4, 7]] == pytest.approx([0.0499, 0.0799], abs=5e-5)


def test_spectrum_gives_amplitudes_and_the_first_peak_need_not_be_the_tallest():
    def tone(bin_, amplitude):
        return amplitude * np.sin(2 * np.pi * PUBLISHED.hz[bin_] * PUBLISHED.time)

    record = 5 + tone(3, 0.01) + tone(10, 0.5) + tone(40, 2.0)
    response = SweepResponse(PUBLISHED, record[:, None])
    assert response.spectrum[[10, 40], 0] == pytest.approx([0.5, 2.0])
    assert response.first_peak == 10


def test_every_mode_of_a_beam_has_a_quarter_of_its_mass_at_the_tip():
    assert beam_response().residues[:, -1] == pytest.approx(4 / 380, rel=0.005)


def test_plates_transfer_function_is_the_modal_sum():
    beam = beam_response()
    plate = TipResponse(beam.positions, beam.hz, beam.residues, 1e-4 * SPAN)
    response = sweep_plate(load_panel("envisat"), plate, PUBLISHED)
    s = WINDOW_DECAY / 100 + 2j * np.pi * PUBLISHED.hz[:, None]
    squares = (2 * np.pi * plate.hz) ** 2
    exact = 1 / (s**2 + 0.005 * squares * s + squares) @ plate.residues + plate.static
    assert response.transfer == pytest.approx(np.abs(exact[:, 3::4]), rel=0.02, abs=3e-6)


def test_chain_and_plate_agree_when_they_have_the_same_modes():
    panel = load_panel("envisat")
    springs = panel.compare["published-adopted"]
    hz, shapes, _ = chain_modes(springs.bending, 1, **ENVISAT)  # at unit modal mass
    plate = TipResponse(3 * np.arange(1.0, 6), hz, shapes * shapes[:, -1:], np.zeros(5))
    with Chain(panel, 5) as chain:
        swept = chain.swept(springs, PUBLISHED, lambda _: None)
    linear = sweep_plate(panel, plate, PUBLISHED).deflection
    assert np.abs(swept - linear).max() < 2e-3 * np.abs(linear).max()


def test_chains_sweep_is_nonlinear():
    sweep = Sweep(amplitude=25, duration=40, final_hz=0.4, sample_period=0.25)
    inertia, stiffness = chain_matrices(1, **ENVISAT)[0].item(), 7000

    def pendulum(time, state):
        moment = sweep.force(time) * 15 * np.cos(state[0])
        return state[1], (moment - stiffness * (state[0] + 0.005 * state[1])) / inertia

    exact = solve_ivp(
        pendulum, (0, sweep.time[-1]), [0, 0], t_eval=sweep.time, rtol=1e-9, atol=1e-12
    )
    with Chain(load_panel("envisat"), 1) as chain:
        swept = chain.swept(Springs(bending=[stiffness], twist=1), sweep, lambda _: None)
    assert np.abs(15 * (np.sin(exact.y[0]) - exact.y[0])).max() > 1e-3
    assert swept[:, 0] == pytest.approx(15 * np.sin(exact.y[0]), abs=1e-5)


@pytest.mark.parametrize("first_hz", [0.01, 0.08, 3.0])
def test_default_sweep_follows_the_first_mode(first_hz):
    panel, plate = Panel(**ENVISAT), beam_response(first_hz)
    sweep = plan_sweep(panel, plate, origin="p.toml")
    response = sweep_plate(panel, plate, sweep)
    assert sweep.hz[response.first_peak] == pytest.approx(first_hz, rel=0.01)
    assert 0.001 < np.abs(response.deflection).max() / 15 < 0.02


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"final_hz": 0.05}, "final_hz must be at least twice the first mode, at 0.08 Hz"),
        ({"duration": 10}, "at least three periods"),
        ({"sample_period": 1}, "four samples a cycle"),
        ({"duration": 1e9}, "at most 20000"),
        ({"amplitude": 1000}, "over a tenth of its length"),
    ],
)
def test_useless_sweep_is_refused(settings, message):
    with pytest.raises(PanelError, match=f"p.toml: sweep: .*{message}"):
        plan_sweep(Panel(**ENVISAT, sweep=settings), beam_response(), origin="p.toml")
