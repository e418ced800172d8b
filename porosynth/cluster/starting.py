"""Starts a cluster on this machine, or joins one that runs."""

import json
import logging
import os
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from porosynth.backends.choice import usable_gpus
from porosynth.backends.machine import granted_cpus
from porosynth.cluster.pool import DaskPool, Pool
from porosynth.errors import PorosynthError
from porosynth.extras import import_extra
from porosynth.messages import counted, logger

log = logger(__name__)

LOOPBACK = "127.0.0.1"

# Seconds for a scheduler to answer.
TIMEOUT = 15


@contextmanager
def open_pool(
    workers: int | None, scheduler: str | None, client: Any, backend: str, threads: int | None
) -> Iterator[Pool]:
    """Open the pool that the first three arguments choose, of which at most one is given.

    `client` may be a pool already.
    """
    if workers is None and scheduler is None and client is None:
        yield Pool(threads or granted_cpus())
        return
    distributed = import_extra("distributed", "cluster", "work on a cluster")
    with quietly():
        if isinstance(client, Pool):
            yield client
        elif client is not None:
            if not isinstance(client, distributed.Client) or client.status != "running":
                raise PorosynthError(f"the client is {client!r}. Give a distributed.Client that is open.")
            yield DaskPool(client, threads, expected=len(getattr(client.cluster, "plan", ())))
        elif scheduler is not None:
            with _join(scheduler) as joined:
                # A batch job starts a worker in each of its tasks, as scripts/sample.sbatch does.
                tasks = os.environ.get("SLURM_NTASKS", "")
                yield DaskPool(joined, threads, expected=int(tasks) if tasks.isdecimal() else 1)
        else:
            # Loopback keeps other machines out, and keys keep out this machine's other users.
            security = distributed.Security.temporary() if find_spec("cryptography") else None
            with local_cluster(workers or 1, backend, security) as cluster, connect(cluster) as joined:
                yield DaskPool(joined, threads, is_local=True)


def local_cluster(workers: int, backend: str, security: Any = None) -> Any:
    """Start workers on this machine, on loopback only, since a scheduler runs any code that it is sent."""
    from distributed import Nanny, Scheduler, SpecCluster

    devices = usable_gpus(backend)
    # Workers without a GPU are shown none, so that they do not each try it and warn.
    settings = [{"CUDA_VISIBLE_DEVICES": device} for device in devices[:workers] or ["-1"] * workers]
    log.info("Starting %s%s.", counted(len(settings), "worker"), ", on a GPU each" if devices else "")
    private: dict[str, Any] = {"host": LOOPBACK, "dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    private |= {"security": security, "protocol": "tls" if security else "tcp"}
    # A worker that Dask takes for too large is paused. Tiles are sized to fit instead.
    options = private | {"nthreads": 1, "memory_limit": 0, "silence_logs": logging.CRITICAL}
    return SpecCluster(
        {k: {"cls": Nanny, "options": options | {"env": env}} for k, env in enumerate(settings)},
        {"cls": Scheduler, "options": private | {"port": 0}},
        security=security,
        silence_logs=logging.CRITICAL,
    )


@contextmanager
def quietly() -> Iterator[None]:
    """Silence Dask's warning of large graphs, for a plan is large by nature and is sent once."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield


def connect(cluster: Any) -> Any:
    """Return a client of a cluster or an address, without making it Dask's default."""
    from distributed import Client

    return Client(cluster, timeout=TIMEOUT, set_as_default=False)


def _join(scheduler: str) -> Any:
    """Return a client of a scheduler, by its address or the file that ``--scheduler-file`` wrote."""
    import asyncio

    where, address = os.fspath(scheduler), ""
    with suppress(OSError, ValueError, KeyError, TypeError):
        address = json.loads(Path(where).read_bytes())["address"]
    if not address and (where.endswith(".json") or not where.strip()):
        raise PorosynthError(f"the scheduler file {where!r} does not exist, or holds no address.")
    try:
        # The caller's thread may run an event loop already, as a notebook's does.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, asyncio.wait_for(_greet(address or where), TIMEOUT)).result()
        return connect(address or where)
    except OSError:
        raise PorosynthError(
            f"the scheduler at {address or where} did not answer within {TIMEOUT} seconds.\n"
            "Check the address, and that the scheduler runs."
        ) from None
    except Exception as error:  # What another kind of server sends can break Dask in many ways.
        raise PorosynthError(
            f"the scheduler {where!r} cannot be joined: {error}.\nGive an address such as tcp://HOST:8786."
        ) from None


async def _greet(address: str) -> None:
    """Check that a scheduler answers. A client would wait for ever for a server that says nothing."""
    from distributed import Security, rpc

    async with rpc(address, connection_args=Security().get_connection_args("client")) as server:
        if (await server.identity())["type"] != "Scheduler":
            raise ValueError("a worker answers there")
