"""Measure what the orbit adds to an evaluation of the Envisat stack: python -m benchmarks.orbit"""

import postcapture
from benchmarks.speed import STACK, evaluation_times


def main() -> None:
    fmus = {
        orbit: postcapture.export_fmu(STACK, settings={"orbit": orbit}) for orbit in (False, True)
    }
    # In turns, so that a change in the machine's load meets both.
    rounds = [{orbit: evaluation_times(fmu) for orbit, fmu in fmus.items()} for _ in range(5)]
    for index, name in enumerate(("One derivative evaluation", "One full state Jacobian")):
        without, within = (min(times[orbit][index] for times in rounds) for orbit in fmus)
        print(f"{name}: {without * 1e6:.1f} us, in orbit {within * 1e6:.1f} us")


if __name__ == "__main__":
    main()
