"""Measure the product against MuJoCo, on one thread: python -m benchmarks.speed

Run it from a checkout with the `test` extra, on an idle machine. It takes a few minutes, most
of them to build the stacks with many panel segments.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import postcapture
from fmus.instance import Instance
from tests.modelica.mujoco_stack import MujocoStack

STACK = "PostCapture.Missions.EnvisatStack"
REFERENCE = Path(__file__).parents[1] / "tests" / "data" / "envisat_doublets.csv"
# OpenModelica's FMU of the same stack from MSL MultiBody, in baselines: 290 us and 18 ms in 0.3 s.
OPENMODELICA_DERIVATIVE, OPENMODELICA_JACOBIAN = 290e-6 / 0.3, 18e-3 / 0.3

Row = tuple[str, str, str]


def best_time(work: Callable[[], object], repeats: int = 5, calls: int = 1) -> float:
    """The shortest of several runs is the one that the machine disturbed least."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        for _ in range(calls):
            work()
        times.append((time.perf_counter() - start) / calls)
    return min(times)


def command(*words: str) -> tuple[float, float]:
    """Run `postcapture`, and return the seconds and the peak megabytes."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "postcapture", *words], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"postcapture {' '.join(words)} failed")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def command_rows(scratch: Path) -> Iterator[Row]:
    seconds, _ = command("export", STACK, "--out", str(scratch / "stack.fmu"))
    yield "First build of EnvisatStack (all cores)", f"{seconds:.1f} s", ""
    yield "`postcapture --help`", f"{min(command('--help')[0] for _ in range(5)):.2f} s", ""
    runs = [command("run", "--out", str(scratch / f"run{index}")) for index in range(5)]
    seconds, megabytes = min(runs[1:])
    yield "A cached `postcapture run` with its report", f"{seconds:.2f} s, {megabytes:.0f} MB", ""
    seconds, _ = min(command("panel", "--out", str(scratch / f"panel{i}")) for i in range(2))
    yield "A cached `postcapture panel`", f"{seconds:.1f} s", ""


def simulation_rows(fmu: Path) -> Iterator[Row]:
    reference = np.loadtxt(REFERENCE, delimiter=",", skiprows=1)
    times, torques, motion = reference[:, 0], reference[:, 1:4], reference[:, 4:11]
    mujoco = MujocoStack(step=0.01)

    def plant() -> np.ndarray:
        with Instance(fmu, "co_simulation") as instance:
            instance.initialize()
            write, read = instance.writer(["torque"]), instance.reader(["q", "w"])
            rows = [read().copy()]
            for now, torque in zip(times[:-1], torques, strict=False):
                write(torque)
                instance.do_step(now, 0.1)
                rows.append(read().copy())
        return np.array(rows)

    baseline = best_time(lambda: mujoco.simulate(times, torques))
    error = abs(mujoco.simulate(times, torques)[:, :7] - motion).max()
    yield "Baseline: MuJoCo, RK4 at 10 ms", f"{baseline:.3f} s, error {error:.0e}", "1 baseline"
    seconds, error = best_time(plant), abs(plant() - motion).max()
    measured = f"{seconds:.3f} s, error {error:.0e}"
    yield "The plant FMU, 1000 `doStep` calls", measured, f"{seconds / baseline:.2f} baselines"
    seconds = best_time(lambda: postcapture.run("envisat", estimator="dual-ekf"))
    yield "The whole run with `dual-ekf`", f"{seconds:.3f} s", f"{seconds / baseline:.2f} baselines"
    for name, seconds, theirs in zip(
        ("One derivative evaluation", "One full state Jacobian"),
        evaluation_times(fmu),
        (OPENMODELICA_DERIVATIVE, OPENMODELICA_JACOBIAN),
        strict=True,
    ):
        ratio = theirs * baseline / seconds
        yield name, f"{seconds * 1e6:.1f} us", f"{ratio:.0f} times faster than OpenModelica"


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

        derivative = best_time(at_a_new_state(read), calls=2000)
        return derivative, best_time(at_a_new_state(jacobian), calls=100)


def scaling_rows(counts: list[int]) -> Iterator[Row]:
    previous = None
    for count in counts:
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--segments", type=int, nargs="*", default=[5, 10, 20, 50])
    arguments = parser.parse_args()
    print("| Work | Measured | Compared |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        scratch = Path(folder)
        os.environ["POSTCAPTURE_CACHE"] = str(scratch / "cache")
        for rows in (
            command_rows(scratch),
            simulation_rows(scratch / "stack.fmu"),
            scaling_rows(arguments.segments),
        ):
            for row in rows:
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
