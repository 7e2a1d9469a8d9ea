import gc
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

# Tests run in parallel processes; more threads in each would only contend.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

pytest_plugins = ["tests.models", "tests.shortcuts"]

DATASETS = Path(__file__).parents[1] / "datasets"


def pytest_configure(config):
    """The libraries leave millions of lasting objects, which the collector need not search."""
    gc.set_threshold(50_000)
    if hasattr(config, "workerinput"):
        from loadline.base import parallel

        parallel.cores = lambda: 1  # only the programs that a worker starts use threads


def pytest_collection_finish():
    gc.freeze()


def pytest_unconfigure():
    gc.freeze()  # or the last search, at exit, takes seconds


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than there are cores, as a test of the bench often waits for its instruments."""
    from loadline.base.parallel import cores

    return None if "PYTEST_XDIST_AUTO_NUM_WORKERS" in os.environ else cores() + 1


def pytest_collection_modifyitems(items):
    """Begin with the long tests of the whole product, so that none is left alone at the end."""
    items.sort(key=lambda item: item.path.parent != Path(__file__).parent)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI has everything that a test can need, so a skip there is a failure."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"Skipped in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "reference").is_dir():
        pytest.skip("needs the reference data in ../shared")
    return folder


@pytest.fixture(scope="session")
def reference():
    """The files of gan-a that a clone has."""
    return DATASETS / "gan-a"


@pytest.fixture(scope="session")
def whole_reference(shared):
    """Those with its scope files and S-parameters."""
    return shared / "reference" / "gan-a"


@pytest.fixture(scope="session")
def gan_c():
    return DATASETS / "gan-c"


def _program(*names):
    for name in names:
        if found := shutil.which(name):
            return found
    return pytest.skip(f"needs {names[0]} on the PATH")


@pytest.fixture(scope="session")
def ngspice():
    return _program("ngspice")


@pytest.fixture(scope="session")
def chromium():
    return _program("chromium", "chromium-browser", "google-chrome")


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run a command line in this process: ``cli("info", path).status``."""
    from loadline.cli.main import run

    def invoke(*arguments):
        capsys.readouterr()
        status = run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return invoke
