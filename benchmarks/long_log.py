"""A log of any length from the small model in `spring`."""

from pathlib import Path

import numpy as np

import postcapture
from pysim.cosim.adapter import FmuModel

FOLDER = Path(__file__).parent / "spring"
SCENARIO = FOLDER / "spring.toml"


def spring_log(rows):
    """Return the columns of a log whose input changes at every row."""
    time = np.arange(rows) / 20
    force = 3 * np.sin(1.3 * time) + 2 * np.sin(2.9 * time)
    fmu = postcapture.export_fmu("Spring", source=FOLDER / "Spring.mo")
    with FmuModel(fmu, inputs="force", outputs="x") as model:
        position = model.propagation().follow(time, force[:, None], None).outputs[:, 0]
    noise = np.random.default_rng(0).normal(0, 0.01, rows)
    return {"time": time, "force": force, "ruler": position + noise}


def write_log(path, rows):
    log = spring_log(rows)
    table = np.column_stack(list(log.values()))
    np.savetxt(path, table, "%.10g", ",", header=",".join(log), comments="")
