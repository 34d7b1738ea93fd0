import json
import os
import signal
import subprocess
import sys
from dataclasses import dataclass

import h5py
import numpy as np
import pytest

from runs import cli

COMMAND = [sys.executable, "-c", "from runs.cli import main; main()"]
FLOCK = "flock: {N: 180, M: 7, rho0: 5, eta: 3.7}\n"
# A small model of each kind.
MODELS = {
    "vicsek": "{kind: vicsek}",
    "native": "{kind: amplitude, engine: native, fluctuations: true, resolution: 8}",
    "dedalus": "{kind: amplitude, engine: dedalus, fluctuations: true, resolution: 8}",
    "kinetic": "{kind: kinetic, resolution: [8, 1]}",
    "fluctuating": "{kind: kinetic, fluctuations: true}",
    "carleman": "{kind: carleman, knudsen: 1.04, cells: 50, check_resolution: false}",
}


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def nearflock(here, monkeypatch, capsys):
    """Runs a command in this process, which also computes and draws unless --jobs is given."""
    for module in ("runs.execution.runner", "runs.reporting"):
        monkeypatch.setattr(f"{module}.default_jobs", lambda: 1)
    monkeypatch.setattr(os, "environ", os.environ.copy())

    def call(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["nearflock", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit_:
            cli.main()
        return Outcome(exit_.value.code, *capsys.readouterr())

    on_sigterm = signal.getsignal(signal.SIGTERM)  # the command replaces it
    yield call
    signal.signal(signal.SIGTERM, on_sigterm)


@pytest.fixture
def no_studies(monkeypatch):
    """Reports without their figures, which take most of a small run's time."""
    monkeypatch.setattr("comparisons.report.STUDIES", [])


@pytest.fixture
def launch(here):
    """Starts a command as a process group of its own, and ends it after the test."""
    started = []

    def start(*arguments, prefix=(), env=(), **options):
        # MPI, once started in this process, leaves variables that would mislead a new one.
        clean = {k: v for k, v in os.environ.items() if not k.startswith(("OMPI_", "PMIX_"))}
        process = subprocess.Popen(
            [*prefix, *COMMAND, *map(str, arguments)],
            env=clean | dict(env),
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            **options,
        )
        started.append(process)
        return process

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def scenario(here):
    """Writes a scenario of a small flock, with models from `MODELS` or given in full."""

    def write(*kinds, name="s.yaml", extra="", **models):
        models = {kind: MODELS[kind] for kind in kinds} | models
        lines = "".join(f"  {json.dumps(key)}: {value}\n" for key, value in models.items())
        duration = "" if "duration" in extra else "duration: 40\n"
        (here / name).write_text(f"{FLOCK}{duration}{extra}\nmodels:\n{lines}")
        return here / name

    return write


@pytest.fixture(
    params=[pytest.param(k, marks=pytest.mark.dedalus) if k == "dedalus" else k for k in MODELS]
)
def kind(request):
    return request.param


@pytest.fixture
def store():
    """Runs a scenario in this process, without a report."""
    from runs.execution.prepare import prepare
    from runs.execution.replica import run_replica
    from runs.scenario.plan import load_plan
    from runs.store.assemble import assemble

    def run(path, folder, *overrides, resume=False, checkpoint_every=1e9):
        assert resume or not folder.exists()
        for each in prepare(folder, load_plan(path, overrides)):
            replicas = range(each.setting.replicas)
            if all(run_replica(folder, each, i, checkpoint_every) for i in replicas):
                assemble(folder, each)
        return folder

    return run


@pytest.fixture
def assert_same():
    """Asserts that two stored runs hold the same arrays, by default to the bit."""

    def arrays(path):
        found = {}
        with h5py.File(path) as file:
            file.visititems(
                lambda name, item: found.update(
                    {name: item[()]} if isinstance(item, h5py.Dataset) else {}
                )
            )
        return found

    def check(a, b, tolerance=0):
        ours, theirs = arrays(a), arrays(b)
        assert ours.keys() == theirs.keys()
        for name, values in ours.items():
            np.testing.assert_allclose(
                values, theirs[name], 0, tolerance, err_msg=name, strict=True
            )

    return check
