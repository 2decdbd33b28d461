"""The chain's modes, read from its FMU, and the fit of its springs."""

import numpy as np
import pytest

from pysim.studies.panel.chain import Chain
from pysim.studies.panel.definition import Springs, load_panel
from pysim.studies.panel.fit import fit_springs, resolved_modes
from pysim.studies.panel.modes import PlateModes, mac
from tests.pysim.studies.panel.oracles import BEAM_ROOTS, ENVISAT, beam_shapes, chain_modes


def random_springs(segments, seed):
    bending = 2000 * segments * np.exp(np.random.default_rng(seed).uniform(-1, 1, segments))
    return Springs(bending=bending.tolist(), twist=100.0 * (seed + 1))


def synthetic_plate(springs, count):
    hz, shapes, twist_hz = chain_modes(springs.bending, springs.twist, **ENVISAT)
    nodes = np.linspace(0, 15, len(hz) + 1)[1:]
    return PlateModes(nodes, hz[:count], shapes[:count], twist_hz)


@pytest.mark.parametrize(
    ("panel", "name", "bending_hz", "twist_hz"),
    [
        ("envisat", "published-w1", [0.0515, 0.8100, 3.9942, 8.4036, 11.4221], 0.1419),
        ("envisat", "published-w10", [0.0497, 0.8387, 4.3604, 8.3796, 12.9020], 0.1419),
        ("envisat", "published-adopted", [0.0760, 0.4458, 1.4993, 2.8574, 5.0115], 0.1419),
        ("chaser", "published-adopted", [0.0997, 0.5305, 1.3824, 2.6759, 4.8171], 0.3172),
    ],
)
def test_published_springs_give_mujocos_frequencies(panel, name, bending_hz, twist_hz):
    definition = load_panel(panel)
    with Chain(definition, 5) as chain:
        modes = chain.modes(definition.compare[name])
    assert modes.bending_hz == pytest.approx(bending_hz, rel=0.002)
    assert modes.twist_hz == pytest.approx(twist_hz, rel=0.002)


@pytest.mark.parametrize("segments", [1, 5, 12])
def test_modes_are_those_of_the_closed_form(segments):
    with Chain(load_panel("envisat"), segments) as chain:
        for seed in range(5):
            springs = random_springs(segments, seed)
            modes = chain.modes(springs)
            hz, shapes, twist_hz = chain_modes(springs.bending, springs.twist, **ENVISAT)
            assert modes.bending_hz == pytest.approx(hz, rel=1e-7)
            assert modes.twist_hz == pytest.approx(twist_hz, rel=1e-9)
            assert mac(modes.shapes, shapes) == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("weight", [None, 0.1, 10])
@pytest.mark.parametrize("segments", [1, 5, 12])
def test_known_springs_are_recovered(segments, weight):
    count = resolved_modes(segments)
    with Chain(load_panel("envisat"), segments) as chain:
        for seed in range(4):
            known = random_springs(segments, seed)
            fit = fit_springs(chain, synthetic_plate(known, count), count, weight)
            assert fit.springs.bending == pytest.approx(known.bending, rel=1e-3)
            assert fit.springs.twist == pytest.approx(known.twist, rel=1e-3)
            assert fit.warnings == []


@pytest.mark.parametrize("weight", [None, 1])
@pytest.mark.parametrize("name", ["published-w1", "published-w10", "published-adopted"])
def test_very_uneven_springs_are_recovered(name, weight):
    panel = load_panel("envisat")
    count = 3 if weight is None else 5
    with Chain(panel, 5) as chain:
        fit = fit_springs(chain, synthetic_plate(panel.compare[name], count), count, weight)
    assert fit.springs.bending == pytest.approx(panel.compare[name].bending, rel=1e-3)


def test_weight_trades_shapes_for_frequencies():
    span = np.arange(1, 6) / 5
    plate = PlateModes(15 * span, 0.08 * (BEAM_ROOTS / BEAM_ROOTS[0]) ** 2, beam_shapes(span), 0.1)
    errors = {}
    with Chain(load_panel("envisat"), 5) as chain:
        for weight in (0.1, 10):
            fit = fit_springs(chain, plate, 5, weight)
            hz, shapes, _ = chain_modes(fit.springs.bending, 1, **ENVISAT)
            frequency = np.sum((hz - plate.bending_hz) ** 2)
            shape = np.sum((shapes / shapes[:, -1:] - plate.shapes) ** 2)
            assert fit.cost == pytest.approx(weight * frequency + shape, rel=1e-6)
            errors[weight] = frequency, shape
    assert errors[10][0] < errors[0.1][0]
    assert errors[10][1] > errors[0.1][1]


def test_fit_finds_the_deeper_of_its_two_minima():
    # From equal springs alone it settles on a soft root, where the first MAC is 0.993.
    span = np.arange(1, 61) / 60
    plate = PlateModes(15 * span, 0.08 * (BEAM_ROOTS / BEAM_ROOTS[0]) ** 2, beam_shapes(span), 0.1)
    with Chain(load_panel("envisat"), 5) as chain:
        springs = fit_springs(chain, plate, 3, None).springs
        shapes = chain.deflection_at(chain.modes(springs).shapes, plate.positions)
    assert mac(shapes, plate.shapes)[0] > 0.997


def test_springs_that_the_data_leave_open_are_named():
    # Three positions on the first segment show nothing of the hinges beyond it.
    positions = np.array([0.75, 1.5, 2.25, 3, 15])
    plate = PlateModes(positions, np.array([0.08]), beam_shapes(positions / 15)[:1], 0.1)
    with Chain(load_panel("envisat"), 5) as chain:
        (warning,) = fit_springs(chain, plate, 1, None).warnings
    assert "do not determine" in warning
    assert "k5" in warning
