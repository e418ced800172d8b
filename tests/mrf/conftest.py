import pytest

from porosynth.backends.choice import start_backend


@pytest.fixture(scope="session")
def cpu():
    with start_backend("cpu", (), threads=2) as backend:
        yield backend
