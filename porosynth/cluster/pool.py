"""Runs the parts of a job: one after another in this process, or on the workers of a Dask client."""

import logging
import pickle
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any, TypeVar

from porosynth.errors import PorosynthError

log = logging.getLogger(__name__)

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

GO_ON = "The same command goes on from what is finished."

# Between looks at a cluster that has no worker.
_PATIENCE = 5.0


class Pool:
    """This process. `threads` is for each of its `slots`, which run one part each."""

    slots, is_local = 1, True

    def __init__(self, threads: int) -> None:
        self.threads = threads

    def map(
        self, work: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item]
    ) -> Iterator[tuple[Item, Result]]:
        """In the order in which they end. Items are plain values."""
        return ((item, work(shared, item)) for item in items)


class DaskPool(Pool):
    """Waits for a worker, and checks those that it finds. `look` may raise, if none will ever come.

    The scheduler and the workers may lack porosynth, or have another. So what they are sent is a nested
    function, which travels by value, and bytes that it unpacks only in the right porosynth.
    """

    def __init__(
        self, client: Any, threads: int | None, is_local: bool = False, look: Callable[[], None] | None = None
    ) -> None:
        self._client, self.is_local, self._look = client, is_local, look

        def build() -> str:
            try:
                import porosynth.cluster.build

                return f"porosynth {porosynth.cluster.build.this_build()}"
            except ImportError:
                return "no porosynth, or an older one"

        def processors(dask_worker: Any) -> tuple[str, int, int]:
            import os
            import socket

            from porosynth.backends.machine import granted_cpus

            own = getattr(os, "sched_getaffinity", bool)(0), os.environ.get("SLURM_JOB_ID")
            return f"{socket.gethostname()} {own}", granted_cpus(), dask_worker.state.nthreads

        self._build, self._wanted = build, build()
        self._await_worker()
        for address, found in client.run(build).items():
            self._check(address, found)
        workers, sharing = client.run(processors).values(), Counter[str]()
        for place, _, slots in workers:
            sharing[place] += slots
        self.slots = max(1, sharing.total())
        super().__init__(threads or max(1, min((n // sharing[at] for at, n, _ in workers), default=1)))

    def map(
        self, work: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item]
    ) -> Iterator[tuple[Item, Result]]:
        from distributed import KilledWorker, as_completed

        build, wanted = self._build, self._wanted

        def porosynth_part(item: Any, parcel: bytes) -> tuple[str, bytes]:
            import pickle

            if build() != wanted:
                return build(), b""
            function, given = pickle.loads(parcel)
            return wanted, pickle.dumps(function(given, item))

        # As a task's result, and unlike scattered data, the parcel outlives every worker that holds it.
        parcel = self._client.submit(bytes, pickle.dumps((work, shared)), pure=False)
        waiting = dict(
            zip(self._client.map(porosynth_part, items, parcel=parcel, pure=False), items, strict=True)
        )
        try:
            ended = as_completed(waiting, loop=self._client.loop)
            while waiting:
                if not ended.has_ready():
                    with ended.thread_condition:
                        ended.thread_condition.wait(_PATIENCE)
                    if not ended.has_ready():
                        self._await_worker()
                        continue
                future = next(ended)
                found, result = future.result()
                self._check("that joined", found)
                yield waiting.pop(future), pickle.loads(result)
        except KilledWorker:
            raise PorosynthError(
                f"workers died again and again at one part, most likely for want of memory.\n{GO_ON} "
                "Give them more memory, or a smaller --tile."
            ) from None
        except (CancelledError, OSError) as error:
            raise PorosynthError(f"the cluster was lost: {error or 'it stopped'}.\n{GO_ON}") from None
        finally:
            if waiting and self._client.status == "running":
                self._client.cancel(list(waiting))

    def _await_worker(self) -> None:
        is_said = False
        while self._client.status == "running" and not self._client.nthreads():
            if self._look:
                self._look()
            try:
                self._client.wait_for_workers(1, timeout=_PATIENCE)
            except TimeoutError:
                log.log(logging.DEBUG if is_said else logging.INFO, "Waiting for a worker to join.")
                is_said = True

    def _check(self, address: str, found: str) -> None:
        if found != self._wanted:
            raise PorosynthError(
                f"the worker {address} has {found}, and this is {self._wanted}.\n"
                "Their results could differ. Install the same version everywhere, and restart the workers."
            )
