import gc
import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from replay.playing.synthetic import write_synthetic
from tests.support import warm  # its package keeps LSL on loopback
from tests.support.processes import Service
from tests.support.signals import SEIZURE, write_subjects

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
warm.enable()
# Each worker costs seconds of imports. The tests of workers ask for a number of --jobs.
os.environ.setdefault("LOKY_MAX_CPU_COUNT", "1")
# glibc would hand each large array back to the system, and fault the next one in again.
os.environ.setdefault("MALLOC_TOP_PAD_", str(2**27))


def pytest_configure():
    """Keep the tests' files in memory where there is room.

    On a busy disk the service rightly raises faults and flags its events, which only the tests that
    bring a slow disk of their own expect. They load a library from there, hence the second check.
    """
    if sys.platform == "linux" and os.access(memory := "/dev/shm", os.W_OK):
        found = os.statvfs(memory)
        if found.f_bavail * found.f_frsize > 4e9 and not found.f_flag & os.ST_NOEXEC:
            os.environ.setdefault("PYTEST_DEBUG_TEMPROOT", memory)


def pytest_collection_finish():
    gc.freeze()  # or each full collection walks all the libraries


@pytest.fixture(scope="session")
def absent():
    """Skip a test that lacks something, except in CI, which must run them all."""
    return pytest.fail if os.environ.get("CI") else pytest.skip


@pytest.fixture(scope="session")
def data(absent):
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        absent("the real EEG in ../shared/data is absent")
    return folder


@pytest.fixture(scope="session")
def real_seizure(data):
    return data / "chbmit-spliced" / "chb01" / "chb01_26_01852.edf"


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    os.environ["ICTAL_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def synthetic(tmp_path_factory):
    return write_synthetic(tmp_path_factory.mktemp("eeg") / "bed.edf", 170, [SEIZURE])


@pytest.fixture(scope="session")
def subjects(tmp_path_factory):
    return write_subjects(tmp_path_factory.mktemp("subjects"))


@pytest.fixture
def serve(tmp_path):
    """Start a service on this test's event log."""
    return lambda *arguments, **options: Service(tmp_path / "log.db", *arguments, **options)
