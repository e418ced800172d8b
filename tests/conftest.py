import gc
import shutil

import pytest
import tifffile
from hypothesis import HealthCheck, settings

import porosynth
from porosynth.backends.base import BackendUnavailableError
from porosynth.backends.choice import start_backend
from porosynth.hierarchy import tuning
from tests.compile_cache import share_compiled_kernels
from tests.cuda import host
from tests.hierarchy.plain import LAYOUTS
from tests.materials import blobs, stored

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
settings.load_profile("quick")
share_compiled_kernels()

# Importing and collecting make millions of objects that last, and searching them for garbage takes seconds.
gc.disable()


def pytest_collection_finish():
    gc.freeze()
    gc.enable()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tests of eight phases as thorough, since their kernels take longest to compile."""
    for item in items:
        if getattr(getattr(item, "callspec", None), "params", {}).get("layout") == LAYOUTS[-1]:
            item.add_marker("thorough")


@pytest.fixture(scope="session")
def image():
    return blobs()


@pytest.fixture(scope="session")
def model():
    """A stored model of `image`. Training uses floats, so another processor may learn another network."""
    return stored("blobs")


@pytest.fixture(scope="session")
def trained_model(image):
    """A model of `image` that is trained on this processor, to compare with another training."""
    return porosynth.train(image)


@pytest.fixture(scope="session")
def plain_model(image):
    return porosynth.train(image, draft=False)


@pytest.fixture(params=["model", "plain_model"])
def either_model(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def brief_training(monkeypatch):
    """Shorten training, for tests that need a proposal network but not a good one."""
    monkeypatch.setattr(tuning, "MOST_EXAMPLES", 2000)


@pytest.fixture
def workdir(tmp_path, monkeypatch):
    """Make an empty folder the current one."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def saved_files(tmp_path_factory, image, model):
    saved = tmp_path_factory.mktemp("saved")
    tifffile.imwrite(saved / "image.tif", image)
    model.save(saved / "model.npz")
    return saved


@pytest.fixture
def folder(workdir, saved_files):
    """Fill the current folder with image.tif and its model.npz."""
    return shutil.copytree(saved_files, workdir, dirs_exist_ok=True)


@pytest.fixture
def cuda_on_host(monkeypatch):
    """Stand in for CuPy, so that the real cuda backend runs the real .cu files on this processor."""
    return host.install(monkeypatch)


@pytest.fixture(
    params=[
        "numpy",
        "cpu",
        "cuda on host",
        pytest.param("cuda on host, reversed", marks=pytest.mark.thorough),
        "cuda",
    ]
)
def backend(request, monkeypatch):
    if "on host" in request.param:
        host.install(monkeypatch, reverse="reversed" in request.param)
    try:
        started = start_backend(request.param.split()[0], (), threads=3)
    except BackendUnavailableError as error:
        if request.param != "cuda":
            raise
        pytest.skip(f"no GPU: {error}")
    with started:
        yield started
