"""Sends tasks to a Dask cluster."""

import math
import pickle
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import cloudpickle
from threadpoolctl import threadpool_limits

from pwml.errors import InputError
from pwml.support.cache import code_key
from pwml.support.progress import busy
from pwml.support.version import VERSION

Item = TypeVar("Item")
Out = TypeVar("Out")

CONNECT_TIMEOUT_S = 10
WORKER_TIMEOUT_S = 600  # a batch queue may take minutes to start the first worker
MOST_BATCHES = 2000  # the scheduler's cost is per task, so many short ones travel together
_RUN_BY_WORKERS = ("io", "beats", "features", "stats", "models", "cohorts", "validation", "studies")


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """Yield a client of the scheduler at `address`, once it has a worker."""
    try:
        distributed = __import__("distributed")
    except ImportError as error:
        raise InputError('--scheduler needs Dask: pip install "dask[distributed]"') from error
    try:
        client = distributed.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from error
    with client:
        try:
            with busy("Waiting for a Dask worker"):
                client.wait_for_workers(1, timeout=WORKER_TIMEOUT_S)
            yield client
        except (TimeoutError, distributed.KilledWorker) as error:
            raise InputError(f"The Dask cluster at {address} has no working worker.") from error


def stream(client: Any, task: Callable[[Item], Out], items: Sequence[Item]) -> Iterator[Out]:
    """Yield `task` of each item, in order."""
    # The task is itself a node of the graph, not scattered data, so that the scheduler can
    # send it again when the worker that held it dies.
    packed = client.submit(bytes, cloudpickle.dumps(task), key=f"task-{uuid.uuid4().hex}")
    size = max(1, math.ceil(len(items) / MOST_BATCHES))
    batches = [cloudpickle.dumps(items[at : at + size]) for at in range(0, len(items), size)]
    futures = deque(client.map(_run_batch, batches, packed=packed, build=_build(), pure=False))
    try:
        while futures:
            yield from futures.popleft().result()
    finally:
        client.cancel(list(futures))


def _build() -> str:
    return f"{VERSION} ({code_key(*_RUN_BY_WORKERS)[:8]})"


def _run_batch(batch: bytes, packed: bytes, build: str) -> list[Any]:
    if build != _build():
        raise InputError(f"A Dask worker has pwml {_build()}, not {build}. Install the same one.")
    task = pickle.loads(packed)
    with threadpool_limits(1):
        return [task(item) for item in pickle.loads(batch)]
