"""The Dask cluster of a batch: a local one, or one that is already running."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import dask
from distributed import Client, LocalCluster
from distributed.system import MEMORY_LIMIT

from popsparse import InputError, machine_limits

_CONNECT_SECONDS = 10
_LOOPBACK = "127.0.0.1"


def local_workers(cases: int, least_bytes: float, threads: int | None) -> int:
    """As many as the cores, the memory and the cases can keep busy."""
    busy = machine_limits()[0] // (threads or 1)
    return max(1, min(cases, busy, int(machine_memory() // least_bytes)))


@contextmanager
def local_cluster(workers: int, threads: int | None) -> Iterator[Client]:
    """Every port is on loopback. Dask sets no memory limit, as the batch plans that itself."""
    port = f"{_LOOPBACK}:0"
    with (
        dask.config.set({"distributed.scheduler.http.routes": []}),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=threads or max(1, machine_limits()[0] // workers),
            host=_LOOPBACK,
            memory_limit=0,
            dashboard_address=None,
            worker_dashboard_address=port,
            scheduler_kwargs={"dashboard": False, "dashboard_address": port},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def connect(address: str) -> Client:
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"There is no Dask scheduler at {address}: {error}") from None


def machine_memory() -> int:
    """Of the machine or container that runs this. Dask misses the limits of nested groups."""
    return int(min(MEMORY_LIMIT, machine_limits()[1]))
