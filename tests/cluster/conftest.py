import dask
import distributed
import pytest

from porosynth.cluster.starting import local_cluster
from porosynth.hierarchy import tuning

# Dask's watch on itself keeps even an idle cluster busy.
UNWATCHED = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
}


@pytest.fixture(scope="package")
def client():
    """Two workers, each a process of its own, on loopback."""
    with (
        dask.config.set(UNWATCHED),
        local_cluster(2, "cpu") as cluster,
        distributed.Client(cluster, set_as_default=False) as joined,
    ):
        yield joined


@pytest.fixture(autouse=True)
def _small_samples_are_replayed(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_WHOLE_CELLS", {2: 1 << 14, 3: 1 << 15})
