"""Running a campaign on a Dask cluster."""

import logging
import uuid
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from importlib.metadata import version
from itertools import islice
from typing import Any

from postcapture.errors import PostcaptureError
from pysim.studies.campaign.bundle import Bundle
from pysim.studies.campaign.job import Record
from pysim.studies.campaign.worker import Worker

CONNECT_SECONDS = 10

# On a Dask worker: its child processes, which wait for the next run with everything imported.
_idle: deque[Worker] = deque()


def run_on_cluster(
    bundle: Bundle, seeds: Sequence[int], address: str, at_once: int | None
) -> Generator[Record, None, None]:
    """Yield the dry run's record, and then each run's as it finishes."""
    with _connect(address) as client:
        from distributed import as_completed

        if not client.nthreads():
            logging.getLogger(__name__).warning("%s has no workers yet; waiting for one.", address)
        name = f"postcapture-{uuid.uuid4().hex}"
        # A task, not scattered data: the scheduler can make it again if its worker is lost.
        shipped = client.submit(_unwrap, _Opaque(bundle), key=f"{name}-scenario")
        seed_of: dict[Any, int | None] = {}

        def submit(seed: int | None) -> Any:
            future = client.submit(
                _perform, shipped, seed, version("postcapture"), key=f"{name}-{seed}"
            )
            seed_of[future] = seed
            return future

        try:
            yield _record(submit(None), None, address)
            waiting = iter(seeds)
            running = as_completed(
                [submit(seed) for seed in islice(waiting, at_once)], loop=client.loop
            )
            for future in running:
                yield _record(future, seed_of.pop(future), address)
                running.update([submit(seed) for seed in islice(waiting, 1)])
        finally:
            if client.status == "running":
                with suppress(Exception):  # Tidying up must not hide what went wrong before it.
                    client.cancel(list(seed_of))
                    client.run(_close_idle, on_error="ignore")


class _Opaque:
    """Keeps Dask from searching the scenario's tables for tasks."""

    def __init__(self, bundle: Bundle) -> None:
        self.bundle = bundle


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise PostcaptureError("--scheduler needs Dask: pip install 'postcapture[dask]'") from error
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise PostcaptureError(
            f"cannot reach a Dask scheduler at {address}: {error}. "
            "The address has the form tcp://HOST:8786."
        ) from error


def _record(future: Any, seed: int | None, address: str) -> Record:
    from distributed import KilledWorker

    try:
        record: Record = future.result()
    except KilledWorker:
        return {"seed": seed, "error": "the Dask workers that tried it were lost"}
    except PostcaptureError:
        raise
    except Exception as error:
        raise PostcaptureError(
            f"the Dask cluster at {address} failed ({type(error).__name__}: {error}). Is it still "
            "up, with this version of postcapture installed on the scheduler and every worker?"
        ) from error
    return record


def _unwrap(opaque: _Opaque) -> Bundle:
    return opaque.bundle


def _perform(bundle: Bundle, seed: int | None, wanted: str) -> Record:
    if version("postcapture") != wanted:
        raise PostcaptureError(
            f"a Dask worker has postcapture {version('postcapture')}, but this is {wanted}. "
            "Install the same version everywhere."
        )
    try:
        worker = _idle.pop()
    except IndexError:
        worker = Worker()
    try:
        return worker.perform(bundle.unpack(), seed)
    finally:
        _idle.append(worker)


def _close_idle() -> None:
    with suppress(IndexError):
        while True:
            _idle.pop().close()
