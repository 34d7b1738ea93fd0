"""Where a run is computed, and what it leaves behind in the process that called it."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numba
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import nearflock as nf
from runs.execution import replica
from runs.execution.halting import halting_on_signals
from runs.execution.pool import local_pool
from runs.models.vicsek import VicsekModel
from runs.store.parts import find_replica

pytestmark = pytest.mark.usefixtures("no_studies", "here")
SMALL = {
    "flock": {"N": 50, "M": 7, "rho0": 5, "eta": 1},
    "duration": 20,
    "replicas": 2,
    "models": {"m": {"kind": "vicsek"}},
}


def process_state():
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    return dict(os.environ), handlers, numba.get_num_threads(), sys.modules["__main__"]


def mean_W(folder, **options):
    return nf.run(SMALL, folder, report=False, **options).records[0].W.mean


def script(text, **variables):
    """What a Python script prints, in a process that no earlier test has touched."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("OMPI_", "PMIX_", "OMP_"))}
    with open("script.py", "w") as file:
        file.write(f"import os, sys, nearflock\nSMALL = {SMALL!r}\n{text}")
    done = subprocess.run(
        [sys.executable, "script.py"], env=kept | variables, capture_output=True, text=True
    )
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr
    return done.stdout.splitlines()


@pytest.mark.parametrize("options", [{"jobs": 1}, {"jobs": 2, "overrides": {"replicas": 1}}])
def test_one_job_or_one_replica_starts_no_process_and_changes_nothing(monkeypatch, options):
    monkeypatch.setattr(subprocess, "Popen", None)
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "1")
    before = process_state()
    assert mean_W("out", **options) > 0
    assert process_state() == before


def test_a_task_in_this_process_keeps_to_the_jobs_cores(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "1")
    with local_pool(1) as pool:
        assert pool.submit(numba.get_num_threads).result() == 1


def test_blas_has_one_thread_only_during_a_task():
    def blas_threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2, user_api="blas"), local_pool(1) as pool:
        assert pool.submit(blas_threads).result() == {1}
        assert 2 in blas_threads()


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_pool_returns_results_and_exceptions(jobs):
    with local_pool(jobs) as pool:
        assert [*pool.map(pow, [2, 3, 4], [3, 2, 1])] == [8, 9, 4]
        assert (pool.submit(os.getpid).result() == os.getpid()) == (jobs == 1)
        assert isinstance(pool.submit(int, "x").exception(), ValueError)


def test_progress_is_shown_while_this_process_computes(monkeypatch):
    fractions = []

    @contextmanager
    def progress(runs):
        yield lambda run, replica, fraction: fractions.append(fraction)

    monkeypatch.setattr("runs.execution.runner.progress", progress)
    monkeypatch.setattr(replica, "PROGRESS_SECONDS", -1)
    mean_W("out", overrides={"replicas": 1})
    assert (fractions[0], fractions[-1]) == (1 / 21, 1)


@pytest.mark.parametrize(("presses", "samples_saved"), [(1, 2), (2, 0)])
def test_ctrl_c_in_this_process_saves_unless_repeated(monkeypatch, here, presses, samples_saved):
    from particles import Vicsek

    record, calls = Vicsek.record, []

    def pressing_during_the_second_sample(solver, *arguments):
        calls.append(arguments)
        for _ in range(presses if len(calls) == 2 else 0):
            signal.raise_signal(signal.SIGINT)
        return record(solver, *arguments)

    unbroken, before = mean_W("whole", jobs=1), process_state()
    monkeypatch.setattr(Vicsek, "record", pressing_during_the_second_sample)
    with pytest.raises(KeyboardInterrupt, match="run again with resume=True"):
        mean_W("out", jobs=1)
    assert find_replica(here / "out/m.h5", 0).position.samples == samples_saved
    assert process_state() == before
    assert mean_W("out", jobs=1, resume=True) == unbroken


def test_ctrl_c_does_not_wait_for_a_solver_to_compile(monkeypatch):
    def compiling(*arguments):
        signal.raise_signal(signal.SIGINT)
        compiled.append(True)

    compiled = []
    monkeypatch.setattr(VicsekModel, "solver", compiling)
    with pytest.raises(KeyboardInterrupt, match="resume=True"):
        mean_W("out", jobs=1)
    assert not compiled


def test_a_second_ctrl_c_kills_our_workers_and_no_other_child():
    other = multiprocessing.get_context("fork").Process(target=time.sleep, args=(600,))
    other.start()
    try:
        pool = local_pool(2)
        with halting_on_signals(pool.on_signal), pool:
            worker = pool.submit(os.getpid).result()
            signal.raise_signal(signal.SIGINT)
            signal.raise_signal(signal.SIGINT)
            assert os.waitid(os.P_PID, worker, os.WEXITED | os.WNOWAIT).si_status == signal.SIGKILL
    finally:
        os.kill(other.pid, signal.SIGUSR1)
        other.join()
    assert other.exitcode == -signal.SIGUSR1


@pytest.mark.slow
def test_two_threads_run_at_once():
    before = process_state()
    with ThreadPoolExecutor(2) as threads:
        futures = [threads.submit(mean_W, f"out{jobs}", jobs=jobs) for jobs in (1, 2)]
    assert [future.result() for future in futures] == [mean_W("alone", jobs=1)] * 2
    assert process_state() == before


IN_A_POOL = """
import multiprocessing
def mean_W(jobs):
    return nearflock.run(SMALL, f"out{jobs}", jobs=jobs, report=jobs == 2).records[0].W.mean
if __name__ == "__main__":
    %s
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "pool",
    [
        "print(*multiprocessing.Pool(1).map(mean_W, [None, 1, 2]), sep='\\n')",
        "from joblib import Parallel, delayed; "
        "print(*Parallel(2)(map(delayed(mean_W), [None, 1, 2])), sep='\\n')",
    ],
    ids=["multiprocessing", "joblib"],
)
def test_a_run_inside_a_worker_of_the_users_pool(pool):
    assert [*map(float, script(IN_A_POOL % pool))] == [mean_W("alone", jobs=1)] * 3


@pytest.mark.slow
@pytest.mark.dedalus
def test_dedalus_does_not_start_mpi_in_the_caller():
    text = """
before = dict(os.environ)
model = {"kind": "amplitude", "engine": "dedalus", "resolution": 4}
results = nearflock.run(SMALL | {"duration": 2, "models": {"m": model}}, jobs=1, report=False)
print(results.records[0].status, dict(os.environ) == before, "mpi4py.MPI" in sys.modules)
"""
    assert script(text) == ["done True False"]
