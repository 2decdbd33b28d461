"""Plots of every kind, and a small scene whose motion is known in closed form."""

import numpy as np
from scipy.spatial.transform import Rotation

from pysim.results.plots import Axes, Guide, Plot, Series, histogram
from pysim.results.scene import Scene

BEND = 0.002


def every_kind_of_plot():
    random = np.random.default_rng(0)
    time = np.linspace(0, 100, 1001)
    sigma = 1 / np.sqrt(0.01 + time)
    noise = sigma * random.normal(size=time.size)
    sparse = np.where(np.arange(time.size) % 5, np.nan, noise)
    frequency = np.linspace(0, 10, 20_001)
    gain = np.abs(1 / (1 - (frequency / 0.3) ** 2 + 0.05j * frequency))
    span = np.linspace(0, 1, 6)
    estimate = Axes(
        "mass (kg)",
        [Series("estimate", time, 50 + noise, sigma=sigma)],
        guides=[Guide("truth", 50)],
    )
    innovation = Series("innovation", time, sparse, sigma=sigma, band="zero", style="points")
    command = Series("command", time, np.sign(np.sin(time / 5)), style="steps")
    spectrum = Axes(
        "gain",
        [Series("plate", frequency, gain), Series("chain", frequency, 2 * gain, style="dashed")],
        guides=[Guide("first mode", 0.3, axis="x")],
        log_x=True,
        log_y=True,
    )
    shapes = [
        Axes("shape", [Series("chain", span, np.sin(n * span), style="marked")], title=f"mode {n}")
        for n in range(1, 6)
    ]
    spread = Axes("runs", [histogram("error", random.normal(size=200))], xlabel="error (kg)")
    return [
        Plot("series", "Series", [estimate, Axes("rad", [innovation]), Axes("N m", [command])]),
        Plot("spectrum", "Spectrum", [spectrum], xlabel="frequency (Hz)", caption="Log axes."),
        Plot("shapes", "Shapes", shapes, xlabel="span", columns=3),
        Plot("spread", "Spread", [spread]),
    ]


def degenerate_plot():
    nothing = np.full(3, np.nan)
    series = [
        Series("none", [], []),
        Series("one", [1], [2], sigma=0),
        Series("missing", [0, 1, 2], nothing, sigma=nothing),
        Series("diverged", [0, 1, 2], [1, 1e308, np.inf], sigma=[1, 1e308, np.inf]),
        Series("negative", [0, 1, 2], [0, -1, -2], sigma=1),
        histogram("constant", [7928.0] * 5),
        histogram("zeros", [0.0] * 5),
        histogram("empty", nothing),
    ]
    guides = [Guide("absent", np.nan), Guide("zero", 0)]
    panels = [
        Axes(each.label, [each], guides=guides, log_y=log)
        for each in series
        for log in (False, True)
    ]
    return Plot("degenerate", "Degenerate", [*panels, Axes("bare", [])], columns=4)


def plot_named(name):
    curve = Series(name, [0, 1, 2], [1, 3, 2], sigma=0.1)
    axes = Axes(name, [curve], guides=[Guide(name + "!", 2)], title=name)
    return Plot(name, name, [axes], xlabel=name, caption=name)


def hinged_scene(names=("hub", "panel"), frames=101):
    """A 2 m cube spins about z; a 4 m panel on its +x face bends by BEND sin(t) about y."""
    time = np.linspace(0, 10, frames)
    spin = Rotation.from_rotvec(np.outer(0.1 * time, [0, 0, 1]))
    bend = Rotation.from_rotvec(np.outer(BEND * np.sin(time), [0, 1, 0]))
    panel_centre = spin.apply(np.array([1, 0, 0]) + bend.apply([2, 0, 0]))
    return Scene(
        names,
        time,
        np.array([[2, 2, 2], [4, 1.5, 0.01]]),
        np.stack([0 * panel_centre, panel_centre], axis=1) + 7e6,
        np.stack([spin.as_matrix(), (spin * bend).as_matrix()], axis=1),
    )
