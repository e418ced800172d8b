"""Runs the parts of a job: one after another in this process, or on the workers of a Dask client."""

import logging
import pickle
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any, TypeVar

from porosynth.errors import PorosynthError
from porosynth.messages import logger

log = logger(__name__)

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

GO_ON = "The same command goes on from what is finished."

# Seconds between checks of a cluster that has no worker.
_POLL_INTERVAL = 5.0


class Pool:
    """A pool runs a job's parts, one in each of its `slots` at a time, on so many `threads` each.

    This base class is the present process alone.
    """

    slots, is_local, has_workers = 1, True, False
    # The bytes that are free for each slot on another machine.
    remote_memory = 0

    def __init__(self, threads: int) -> None:
        self.threads = threads

    def map(
        self,
        work: Callable[[Shared, Item], Result],
        shared: Shared,
        items: Sequence[Item],
        *,
        resumes: bool = True,
    ) -> Iterator[tuple[Item, Result]]:
        """Yield each item with ``work(shared, item)``, as they end. Items are plain values.

        `resumes` says whether the job keeps what is finished, for the advice that a lost cluster gets.
        """
        return ((item, work(shared, item)) for item in items)


class DaskPool(Pool):
    """This pool is a Dask client's workers. Work starts with the first, and is sized for all `expected`.

    `check_alive` may raise, if no worker will ever come.

    The scheduler and the workers may lack porosynth, or have another version. So what they are sent is a
    nested function, which is pickled by value, and bytes that it unpacks only in the right version.
    """

    has_workers = True

    def __init__(
        self,
        client: Any,
        threads: int | None,
        *,
        is_local: bool = False,
        expected: int = 1,
        check_alive: Callable[[], None] | None = None,
    ) -> None:
        self._client, self.is_local, self._check_alive = client, is_local, check_alive

        def build() -> str:
            try:
                import porosynth.cluster.build

                return f"porosynth {porosynth.cluster.build.this_build()}"
            except ImportError:
                return "no porosynth, or an older one"

        def resources(dask_worker: Any) -> tuple[str, int, int, int, float]:
            """Return a worker's place, processors and slots, and the memory that is free and allowed."""
            import os
            import socket

            from porosynth.backends.machine import free_memory, granted_cpus

            # Workers share processors and memory if they have the same host, affinity and Slurm job.
            affinity = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
            place = f"{socket.gethostname()} {affinity} {os.environ.get('SLURM_JOB_ID')}"
            limit = dask_worker.memory_manager.memory_limit or float("inf")
            allowed = limit - dask_worker.monitor.get_process_memory()
            return place, granted_cpus(), dask_worker.state.nthreads, free_memory(), allowed

        self._build, self._wanted = build, build()
        self._await_worker()
        for address, found in client.run(build).items():
            self._check(address, found)
        workers, sharing = client.run(resources).values(), Counter[str]()
        for place, _, slots, _, _ in workers:
            sharing[place] += slots
        self.slots = max(1, expected, sharing.total())
        memories = (min(free / sharing[place], allowed / slots) for place, _, slots, free, allowed in workers)
        self.remote_memory = int(min(memories, default=0))
        processors = (granted // sharing[place] for place, granted, *_ in workers)
        super().__init__(threads or max(1, min(processors, default=1)))

    def map(
        self,
        work: Callable[[Shared, Item], Result],
        shared: Shared,
        items: Sequence[Item],
        *,
        resumes: bool = True,
    ) -> Iterator[tuple[Item, Result]]:
        """Yield each item with ``work(shared, item)``, as they end. Items are plain values."""
        from distributed import KilledWorker, as_completed

        build, wanted = self._build, self._wanted

        def porosynth_part(item: Any, payload: bytes) -> tuple[str, bytes]:
            import pickle

            if build() != wanted:
                return build(), b""
            function, given = pickle.loads(payload)
            return wanted, pickle.dumps(function(given, item))

        # Unlike scattered data, a task's result outlives every worker that holds it.
        payload = self._client.submit(bytes, pickle.dumps((work, shared)), pure=False)
        waiting = dict(
            zip(self._client.map(porosynth_part, items, payload=payload, pure=False), items, strict=True)
        )
        try:
            ended = as_completed(waiting, loop=self._client.loop)
            while waiting:
                if not ended.has_ready():
                    with ended.thread_condition:
                        ended.thread_condition.wait(_POLL_INTERVAL)
                    if not ended.has_ready():
                        self._await_worker()
                        continue
                future = next(ended)
                found, result = future.result()
                self._check("that joined", found)
                yield waiting.pop(future), pickle.loads(result)
        except KilledWorker:
            advice = "Give them more memory."
            if resumes:
                advice = f"{GO_ON} Give them more memory, or a smaller --tile."
            raise PorosynthError(
                f"workers died again and again at one part, most likely for want of memory.\n{advice}"
            ) from None
        except (CancelledError, OSError) as error:
            advice = GO_ON if resumes else "Run the command again."
            raise PorosynthError(f"the cluster was lost: {error or 'it stopped'}.\n{advice}") from None
        finally:
            if waiting and self._client.status == "running":
                self._client.cancel(list(waiting))

    def _await_worker(self) -> None:
        has_told_user = False
        while self._client.status == "running" and not self._client.nthreads():
            if self._check_alive:
                self._check_alive()
            try:
                self._client.wait_for_workers(1, timeout=_POLL_INTERVAL)
            except TimeoutError:
                log.log(logging.DEBUG if has_told_user else logging.INFO, "Waiting for a worker to join.")
                has_told_user = True

    def _check(self, address: str, found: str) -> None:
        if found != self._wanted:
            raise PorosynthError(
                f"the worker {address} has {found}, and this is {self._wanted}.\n"
                "Their results could differ. Install the same version everywhere, and restart the workers."
            )
