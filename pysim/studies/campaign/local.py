"""Running a campaign on this machine's cores."""

import os
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from queue import SimpleQueue

from pysim.scenario.schema import Scenario
from pysim.studies.campaign.job import Job, Record
from pysim.studies.campaign.worker import Worker


def run_locally(
    scenario: Scenario, seeds: Sequence[int], workers: int | None
) -> Generator[Record, None, None]:
    """Yield the dry run's record, and then each run's as it finishes."""
    job = Job(scenario.as_table(), scenario.origin)
    count = min(workers or _cores(), len(seeds))
    pool: list[Worker] = []
    idle: SimpleQueue[Worker] = SimpleQueue()

    def perform(seed: int) -> Record:
        worker = idle.get()
        try:
            return worker.perform(job, seed)
        finally:
            idle.put(worker)

    threads = ThreadPoolExecutor(count)
    try:
        for _ in range(count):
            pool.append(Worker())
            idle.put(pool[-1])
        yield threads.submit(pool[0].perform, job, None).result()
        for future in as_completed([threads.submit(perform, seed) for seed in seeds]):
            yield future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in pool:
            worker.close()
        threads.shutdown()


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
