import importlib.util
import os

import pytest
from hypothesis import settings

# Dedalus warns otherwise.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--kills", type=int, default=1, help="kills for each kind of model")


def pytest_runtest_setup(item):
    if item.get_closest_marker("dedalus") and not importlib.util.find_spec("dedalus"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Dedalus is not installed")
