import os
import re
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from hag_gpu import BackendError, backends
from hag_gpu.fitting.paper import solving
from hag_gpu.fitting.simulation import calibration, simulator
from hag_gpu.generation import chunks
from hag_gpu.generation.direct import by_tribe as tribe_cutting
from hag_gpu.storage import graph_files
from hag_gpu.support import notices
from tests import standins
from tests.standins import driver
from tests.standins.device import STATE

IN_CI = os.environ.get("CI") == "true"
SHARED_DATA = Path(__file__).parents[2] / "shared" / "data"
OPTIONAL_LIBRARIES = {
    "aiobotocore",
    *("boto3", "dask", "distributed", "fsspec", "hypothesis", "igraph", "jinja2", "matplotlib"),
    *("moto", "networkx", "openpyxl", "playwright", "polars", "s3fs", "sklearn", "upath"),
}


def pytest_addoption(parser):
    parser.addoption("--gpu", action="store_true", help="run the cuda tests on a real device")
    parser.addoption("--cupy", action="store_true", help="run them on the real CuPy, on the host")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        parameters = item.callspec.params.values() if hasattr(item, "callspec") else ()
        is_asked = any(isinstance(value, str) and value == "cuda" for value in parameters)
        if is_asked or {"cuda", "device"} & set(item.fixturenames):
            item.add_marker("cuda")


def pytest_configure(config):
    config.addinivalue_line("markers", "cuda: uses the cuda backend")
    config.addinivalue_line("markers", "slow: takes many seconds, so is left to make test-slow")
    if config.getoption("--cupy"):
        driver.install()
    if config.getoption("--gpu") and isinstance(error := backends.probe("cuda"), BackendError):
        raise pytest.UsageError(str(error))
    if find_spec("hypothesis"):  # the RAPIDS environment does without it
        from hypothesis import HealthCheck, settings

        quick = {"deadline": None, "max_examples": 40, "suppress_health_check": list(HealthCheck)}
        settings.register_profile("seeded", derandomize=True, database=None, **quick)
        settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    """A GPU's machine is taken as it is, so a file that needs a missing library is skipped."""
    report = yield
    missing = report.failed and re.search(r"No module named '(\w+)'", str(report.longrepr))
    if missing and collector.config.getoption("--gpu") and missing[1] in OPTIONAL_LIBRARIES:
        reason = f"needs {missing[1]}, which is not installed"
        report.outcome, report.longrepr = "skipped", (str(collector.path), 0, reason)
    return report


def need(present, reason):
    """What a contributor's machine may lack, CI may not."""
    if not present:
        (pytest.fail if IN_CI else pytest.skip)(reason)


@pytest.fixture
def data():
    if os.environ.get("HAG_NO_SHARED_DATA") and not SHARED_DATA.is_dir():
        pytest.skip("HAG_NO_SHARED_DATA is set")
    need(SHARED_DATA.is_dir(), "this checkout has no ../shared beside it")
    return SHARED_DATA


@pytest.fixture
def browser():
    found = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    need(found, "there is no Chromium to open the page in")
    return found


@pytest.fixture
def cpu():
    found = backends.probe("cpu")
    need(not isinstance(found, BackendError), str(found))
    return found


def no_device():
    raise BackendError("The cuda backend does not work here (this test is for the host).")


@pytest.fixture(autouse=True)
def host_unless_asked(request, monkeypatch):
    """On a machine with a GPU, "auto" would otherwise move host tests onto it."""
    if "cupy" in sys.modules or request.config.getoption("--gpu"):
        monkeypatch.setitem(backends.BACKENDS, "cuda", no_device)
    backends.probe.cache_clear()
    notices.given_notices.clear()
    yield
    backends.probe.cache_clear()


@pytest.fixture
def cuda(request, monkeypatch):
    """The real cuda backend: on a device under --gpu, and otherwise on a pretend one, which has
    CuPy alone."""
    monkeypatch.setitem(backends.BACKENDS, "cuda", backends.CudaBackend)
    if not request.config.getoption("--gpu"):
        need(shutil.which("cc") and find_spec("cuda"), "kernels need NVRTC and a C compiler")
        quick = {} if request.config.getoption("--cupy") else standins.CUPY
        for name, module in (quick | dict.fromkeys(standins.RAPIDS)).items():
            monkeypatch.setitem(sys.modules, name, module)
        sys.modules["cupy"].get_default_memory_pool().free_all_blocks()
        STATE.__init__()
    backends.probe.cache_clear()
    yield backends.get_backend("cuda")
    assert not STATE.faults


@pytest.fixture
def with_rapids(request, cuda, monkeypatch):
    """cuDF and cuGraph too: the real ones under --gpu, and otherwise their stand-ins."""
    for name, module in standins.RAPIDS.items():
        if not request.config.getoption("--gpu"):
            monkeypatch.setitem(sys.modules, name, module)
        elif not find_spec(name):
            pytest.skip(f"needs {name}, which is not installed")


@pytest.fixture
def device(request):
    """The pretend device's counters and settings."""
    if request.config.getoption("--gpu"):
        pytest.skip("a real device has no such counters")
    request.getfixturevalue("cuda")
    return STATE


@pytest.fixture
def cupy(request, device):
    """The real CuPy, on the pretend device."""
    if not request.config.getoption("--cupy"):
        pytest.skip("this is for make test-cupy")
    return sys.modules["cupy"]


@pytest.fixture(params=["numpy", "cpu", "cuda"])
def backend(request):
    """Each backend's name."""
    if request.param != "numpy":
        request.getfixturevalue(request.param)
    return request.param


@pytest.fixture
def hasty(monkeypatch):
    """Fewer simulations in a fit, where its accuracy is not what is tested."""
    monkeypatch.setattr(simulator, "REPLICATES", 6)
    monkeypatch.setattr(simulator, "MIN_SIMULATED_PAIRS", 2e4)
    monkeypatch.setattr(simulator, "MAX_POOLED", 4)
    monkeypatch.setattr(calibration, "MAX_ITERATIONS", 3)
    monkeypatch.setattr(solving, "SIMULATED_PAIRS", 2e5)


@pytest.fixture
def small_shards(monkeypatch):
    monkeypatch.setattr(chunks, "PAIRS_PER_CHUNK", 4000)


@pytest.fixture
def by_tribe(monkeypatch, small_shards):
    """A small graph is treated as a large one: no forest, many stretches, vertices in parts."""
    monkeypatch.setattr(tribe_cutting, "SMALL_FOREST", 0)
    monkeypatch.setattr(tribe_cutting, "VERTICES_AT_ONCE", 250)
    monkeypatch.setattr(graph_files, "VERTICES_PER_PART", 700)


@pytest.fixture(params=["half_edges", "direct"])
def method(request):
    """Each sampler's name."""
    return request.param
