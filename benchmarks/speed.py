"""Measure the product against MuJoCo, on one thread: python -m benchmarks.speed [GROUP ...]

Run it from a checkout with the `test` extra, on an idle machine. Each time is divided by that of
a baseline run just before and after it, and a row gives the median, the least and the most.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import postcapture
from benchmarks import long_log, measured_sets
from benchmarks.scipy_fit import scipy_fit
from fmus.instance import Instance
from pysim.kinds.estimation.experiment import resolve
from tests.modelica.mujoco_stack import MujocoStack

STACK = "PostCapture.Missions.EnvisatStack"
DATA = Path(__file__).parents[1] / "tests" / "data"
REFERENCE = np.loadtxt(DATA / "envisat_doublets.csv", delimiter=",", skiprows=1)
TIMES, TORQUES, MOTION = REFERENCE[:, 0], REFERENCE[:, 1:4], REFERENCE[:, 4:11]
# OpenModelica's FMU of the same stack from MSL MultiBody, in baselines: 290 us and 18 ms in 0.3 s.
OPENMODELICA_DERIVATIVE, OPENMODELICA_JACOBIAN = 290e-6 / 0.3, 18e-3 / 0.3

Row = tuple[str, str, str]


def seconds_of(work: Callable[[], object], calls: int = 1) -> float:
    start = time.perf_counter()
    for _ in range(calls):
        work()
    return (time.perf_counter() - start) / calls


def median_time(work: Callable[[], object], calls: int) -> float:
    return float(np.median([seconds_of(work, calls) for _ in range(5)]))


@cache
def mujoco() -> Callable[[], np.ndarray]:
    return partial(MujocoStack(step=0.01).simulate, TIMES, TORQUES)


def spread(values: np.ndarray) -> str:
    least, median, most = np.percentile(values, [0, 50, 100])
    return f"{median:.3g} ({least:.3g} to {most:.3g})"


def compared(name: str, work: Callable[[], object], repeats: int, note: str = "") -> Row:
    """Time some work between runs of the baseline."""
    times = [seconds_of(mujoco())]
    for _ in range(repeats):
        times += [seconds_of(work), seconds_of(mujoco())]
    own, baselines = np.array(times[1::2]), np.convolve(times[::2], [0.5, 0.5], "valid")
    return name, f"{np.median(own):.3g} s{note}", f"{spread(own / baselines)} baselines"


def command(*words: object) -> float:
    """Run `postcapture`, and return its peak megabytes."""
    # A process inherits its parent's peak, so a small one stands between.
    peak = "import os, resource, sys; failed = os.spawnv(os.P_WAIT, sys.argv[1], sys.argv[1:]);"
    peak += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss); sys.exit(failed)"
    line = [sys.executable, "-c", peak, sys.executable, "-m", "postcapture", *map(str, words)]
    # An installed package has its bytecode.
    kept = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    printed = subprocess.run(line, capture_output=True, text=True, check=True, env=kept).stdout
    return int(printed.split()[-1]) / (1e6 if sys.platform == "darwin" else 1e3)


def build_rows(scratch: Path, _: argparse.Namespace) -> Iterator[Row]:
    seconds = seconds_of(lambda: command("export", STACK, "--out", scratch / "stack.fmu"))
    yield "First build of EnvisatStack (all cores)", f"{seconds:.1f} s", ""


def command_rows(scratch: Path, options: argparse.Namespace) -> Iterator[Row]:
    yield compared("`postcapture --help`", partial(command, "--help"), options.repeats)
    for name in ("run", "panel"):
        work = partial(command, name, "--out", scratch / name, "--overwrite")
        work()
        title, note = f"A cached `postcapture {name}`, with its report", f", {work():.0f} MB"
        yield compared(title, work, options.repeats, note)


def reference_rows(_: Path, options: argparse.Namespace) -> Iterator[Row]:
    fmu = postcapture.export_fmu(STACK)

    def plant() -> np.ndarray:
        with Instance(fmu, "co_simulation") as instance:
            instance.initialize()
            write, read = instance.writer(["torque"]), instance.reader(["q", "w"])
            rows = [read().copy()]
            for now, torque in zip(TIMES[:-1], TORQUES, strict=False):
                write(torque)
                instance.do_step(now, 0.1)
                rows.append(read().copy())
        return np.array(rows)

    baseline, error = median_time(mujoco(), 1), abs(mujoco()()[:, :7] - MOTION).max()
    yield "Baseline: MuJoCo, RK4 at 10 ms", f"{baseline:.3g} s, error {error:.0e}", "1 baseline"
    note = f", error {abs(plant() - MOTION).max():.0e}"
    yield compared("The plant FMU, 1000 `doStep` calls", plant, options.repeats, note)
    run = partial(postcapture.run, "envisat", estimator="dual-ekf")
    run()
    yield compared("The reference run: plant, sensors, `dual-ekf`", run, options.repeats)
    for audit in (False, True):
        work = partial(postcapture.estimate, DATA / "envisat_telemetry.csv", audit=audit)
        work()
        yield compared(f"`estimate` on the reference log, audit={audit}", work, 3)
    for name, seconds, theirs in zip(
        ("One derivative evaluation", "One full state Jacobian"),
        evaluation_times(fmu),
        (OPENMODELICA_DERIVATIVE, OPENMODELICA_JACOBIAN),
        strict=True,
    ):
        ratio = theirs * baseline / seconds
        yield name, f"{seconds * 1e6:.1f} us", f"{ratio:.0f} times faster than OpenModelica"


def flight_rows(_: Path, options: argparse.Namespace) -> Iterator[Row]:
    log = postcapture.run("envisat-flight", seed=0).log
    for name in ("joint-mekf", "batch"):
        work = partial(
            postcapture.estimate, log, scenario="envisat-flight", estimator=name, audit=False
        )
        yield compared(f"`envisat-flight`, 100 s, `{name}`", work, min(options.repeats, 3))


def step_rows(_: Path, options: argparse.Namespace) -> Iterator[Row]:
    log = long_log.spring_log(1000 * (options.repeats + 1))
    rows = zip(log["time"].tolist(), log["force"][:, None], log["ruler"][:, None], strict=True)
    setup = resolve(postcapture.load_scenario(long_log.SCENARIO), on_log=True).estimator
    with setup.open() as (estimator, _model):
        work = partial(seconds_of, lambda: estimator.step(*next(rows)), 1000)
        yield compared("1000 filter steps, two states and four parameters", work, options.repeats)


def long_rows(scratch: Path, options: argparse.Namespace) -> Iterator[Row]:
    for rows in (options.rows // 10, options.rows):
        long_log.write_log(log := scratch / "long.csv", rows)
        words = "--scenario", long_log.SCENARIO, "--no-audit", "--out", scratch / f"long{rows}"
        start = time.perf_counter()
        megabytes = command("estimate", log, *words)
        seconds = time.perf_counter() - start
        measured = f"{seconds:.0f} s, {megabytes:.0f} MB"
        yield f"`estimate` on {rows:,} rows of it", measured, f"{seconds / rows * 1e6:.0f} us a row"


def set_rows(_: Path, options: argparse.Namespace) -> Iterator[Row]:
    if options.sets is None:
        return
    for name, (file, layout) in measured_sets.TRAINING.items():
        folder = options.sets / name
        ours = partial(measured_sets.fit, folder, folder / file, layout, None)
        result = ours()
        setup = resolve(result.scenario, on_log=True).estimator
        problem, (sensor,) = setup.problem, setup.problem.sensors
        sigmas = {one.name: one.sigma for one in problem.parameters} | dict(problem.state_sigmas)
        guesses = {one.name: one.value for one in problem.parameters}
        guesses |= {state: setup.fmu.variables[state].start for state in problem.state_sigmas}
        signals = {setup.inputs[0]: result[setup.inputs[0]], sensor.outputs[0]: result[sensor.name]}
        theirs = partial(scipy_fit, setup.fmu, result["time"], signals, guesses, sigmas)
        repeats = options.repeats if len(result["time"]) < 10_000 else 1
        own, other = np.array([(seconds_of(ours), seconds_of(theirs)) for _ in range(repeats)]).T
        measured = f"{np.median(own):.3g} s, SciPy {np.median(other):.3g} s"
        yield f"`batch` on the {name} log", measured, f"{spread(other / own)} times faster"


def evaluation_times(fmu: Path) -> tuple[float, float]:
    """A derivative and a Jacobian, each at a new state so that nothing is served from memory."""
    with Instance(fmu, "model_exchange") as instance:
        instance.initialize()
        states, rates = instance.fmu.states, instance.fmu.derivatives
        point = instance.get(states) + np.random.default_rng(0).normal(0, 0.01, len(states))
        write, read = instance.writer(states), instance.reader(rates)
        jacobian = instance.jacobian(rates, states)

        def at_a_new_state(evaluate: Callable[[], object]) -> Callable[[], None]:
            def work() -> None:
                point[-1] += 1e-9
                write(point)
                evaluate()

            return work

        derivative = median_time(at_a_new_state(read), 2000)
        return derivative, median_time(at_a_new_state(jacobian), 100)


def scaling_rows(_: Path, options: argparse.Namespace) -> Iterator[Row]:
    previous = None
    for count in options.segments:
        start = time.perf_counter()
        settings = {"targetPanelSegments": count, "chaserPanelSegments": count}
        fmu = postcapture.export_fmu(STACK, settings=settings)
        build = time.perf_counter() - start
        derivative, jacobian = evaluation_times(fmu)
        measured = f"derivative {derivative * 1e6:.1f} us, Jacobian {jacobian * 1e3:.2f} ms"
        growth = ""
        if previous:
            exponent = np.log(derivative / previous[1]) / np.log(count / previous[0])
            growth = f"derivative grows as N^{exponent:.2f}"
        yield f"Both panels with {count} segments", f"{measured}, build {build:.0f} s", growth
        previous = count, derivative


GROUPS = {
    "build": build_rows,
    "reference": reference_rows,
    "flight": flight_rows,
    "step": step_rows,
    "sets": set_rows,
    "commands": command_rows,
    "long": long_rows,
    "segments": scaling_rows,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"of {', '.join(GROUPS)}")
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--rows", type=int, default=1_000_000, help="of the long log")
    parser.add_argument("--sets", type=Path, help="the folder of benchmarks/measured_sets.py")
    parser.add_argument("--segments", type=int, nargs="*", default=[5, 10, 20, 50])
    options = parser.parse_args()
    for name in set(options.groups) - GROUPS.keys():
        parser.error(f"there is no group '{name}'")
    groups = [name for name in GROUPS if name in (options.groups or GROUPS)]
    print("| Work | Measured | Compared |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        if {"build", "segments"} & set(groups):
            os.environ["POSTCAPTURE_CACHE"] = str(Path(folder) / "cache")
        for name in groups:
            for row in GROUPS[name](Path(folder), options):
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
