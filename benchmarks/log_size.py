"""Time and memory of reading long logs: `python benchmarks/log_size.py` (Linux or macOS)."""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from pysim.logs import Channel, read_log

CHANNELS = [
    Channel("torque", 3, unit="N.m"),
    Channel("starTracker", 4, quaternion=True, gaps=True),
    Channel("gyro", 3, unit="rad/s", gaps=True),
]
CASES = [
    ("clean.csv", 100_000),
    ("clean.csv", 1_000_000),
    ("iso-decimal-comma.csv", 1_000_000),
    ("log.parquet", 1_000_000),
    ("log.xlsx", 50_000),
]


def write_log(path: Path, rows: int) -> None:
    import pandas as pd

    values = np.random.default_rng(0).normal(size=(rows, 10))
    values[:, 3:7] /= np.linalg.norm(values[:, 3:7], axis=1, keepdims=True)
    names = [name for channel in CHANNELS for name in channel.default_columns]
    table = pd.DataFrame(values.round(10), columns=names)
    table.insert(0, "time", np.arange(rows) / 10)
    if path.suffix == ".parquet":
        table.to_parquet(path)
    elif path.suffix == ".xlsx":
        table.to_excel(path, index=False)
    elif path.stem == "clean":
        table.to_csv(path, index=False)
    else:
        table["time"] = pd.date_range("2024-01-01", periods=rows, freq="100ms")
        table.to_csv(path, index=False, sep=";", decimal=",")


def measure(path: Path) -> tuple[int, float, float]:
    """Return the rows read, CPU seconds, and the process's peak memory in MB."""
    start = time.process_time()
    rows = len(read_log(path, CHANNELS).time)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return rows, time.process_time() - start, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def in_fresh_process(job: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(job, *arguments).result()


def main() -> None:
    print("| File | Rows | Size, MB | CPU, s | Peak memory, MB |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name, length in CASES:
            path = Path(folder) / name
            in_fresh_process(write_log, path, length)
            rows, seconds, peak = in_fresh_process(measure, path)
            size = path.stat().st_size / 1e6
            print(f"| {name} | {rows:,} | {size:.0f} | {seconds:.1f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    main()
