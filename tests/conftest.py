import importlib.util
import os
import pickle
import subprocess
import sys
import textwrap

import pytest
from hypothesis import settings

# Dedalus warns otherwise.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--kills", type=int, default=1, help="kills for each kind of model")


@pytest.fixture
def ask_freud():
    """Runs code that sets `answer`, in a process of its own: freud prints pages when it exits."""

    def ask(code, **names):
        script = (
            "import pickle, sys, freud\nglobals().update(pickle.load(sys.stdin.buffer))\n"
            f"{textwrap.dedent(code)}\npickle.dump(answer, sys.stdout.buffer)"
        )
        command = [sys.executable, "-c", script]
        done = subprocess.run(command, input=pickle.dumps(names), capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        return pickle.loads(done.stdout)

    return ask


def pytest_runtest_setup(item):
    if item.get_closest_marker("dedalus") and not importlib.util.find_spec("dedalus"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Dedalus is not installed")
