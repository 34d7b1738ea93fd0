"""Other people's machines: limits, missing locks, a broken MPI and packages of the same name."""

import errno
import fcntl
import os
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import gsd.fl
import pytest

from runs import BadInput, resources
from runs.errors import Failure
from runs.execution.pool import Workers
from runs.scenario.limits import ResourceEstimate
from runs.scenario.plan import load_plan
from runs.store.lock import locked


@pytest.fixture
def cgroups(here, monkeypatch):
    """Makes up the cgroups of this process, on a machine of 64 cores."""
    monkeypatch.setattr(resources, "CGROUPS", here)
    monkeypatch.setattr(resources, "MEMBERSHIP", here / "membership")
    monkeypatch.setattr(resources, "own_cores", lambda: set(range(64)))

    def make(files):
        for name, text in files.items():
            (here / name).parent.mkdir(parents=True, exist_ok=True)
            (here / name).write_text(text)

    return make


@pytest.mark.parametrize(
    "files",
    [
        {
            "membership": "0::/job/step\n",
            "job/memory.max": "900000000\n",
            "job/cpu.max": "300000 100000\n",
            "job/step/memory.max": "max\n",
            "job/step/cpu.max": "max 100000\n",
        },
        {
            "membership": "4:memory:/job\n2:cpu,cpuacct:/job\n0::/\n",
            "memory/job/memory.limit_in_bytes": "900000000\n",
            "cpu,cpuacct/cpu.cfs_quota_us": "-1\n",
            "cpu,cpuacct/cpu.cfs_period_us": "100000\n",
            "cpu,cpuacct/job/cpu.cfs_quota_us": "150000\n",
            "cpu,cpuacct/job/cpu.cfs_period_us": "50000\n",
        },
    ],
    ids=["version 2", "version 1"],
)
def test_cores_and_memory_are_those_of_the_cgroup(cgroups, files):
    assert resources.available_cores() == 64
    cgroups(files)
    assert (resources.available_cores(), resources.job_memory()) == (3, 9e8)


def test_slurms_allotment_counts_without_cgroups(cgroups, monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "5")
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "100")
    assert (resources.available_cores(), resources.job_memory()) == (5, 500 * 2**20)


@pytest.mark.dedalus
def test_only_more_machines_give_a_shared_box_more_memory(scenario, cgroups, here):
    cgroups({"membership": "0::/", "memory.max": "1500000000"})
    shared = scenario(pde="{kind: amplitude, engine: dedalus, resolution: 512}")
    load_plan(shared, admit=ResourceEstimate(here, machines=2).admit)
    for machines, overrides in (1, []), (2, ["sweep={seed: [1, 2]}"]):
        with pytest.raises(BadInput, match=r"this job has 1\.5 GB"):
            load_plan(shared, overrides, ResourceEstimate(here, machines).admit)


def test_ulimit_is_heeded_before_anything_is_written(scenario, launch, here):
    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))

    process = launch("run", scenario("vicsek"), "--set", "flock.N=2e7", preexec_fn=limit)
    err = process.communicate()[1]
    assert (process.returncode, "ulimit allows 2.0 GB" in err) == (2, True)
    assert not (here / "results").exists()


def test_resuming_is_advised_only_where_it_can_help(scenario, store, nearflock, here):
    store(scenario("vicsek"), here / "out")
    assert "--resume" in nearflock("run", "s.yaml", "-o", "out").err
    assert "--resume" not in nearflock("run", "s.yaml", "-o", "out", "--set", "seed=2").err


@pytest.mark.parametrize(
    ("number", "jobs", "said"),
    [
        (signal.SIGUSR1, 2, "with SIGUSR1; any message above is from it$"),
        (signal.SIGKILL, 2, "ask for more, or use fewer jobs="),
        (signal.SIGKILL, 1, "ask for more, or make the run smaller"),
    ],
)
def test_a_workers_death_is_explained(number, jobs, said):
    with pytest.raises(Failure, match=said), Workers(jobs) as pool:
        pool.submit(signal.raise_signal, number).result()


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EINVAL, 524])
def test_without_locks_a_second_writer_is_still_refused(here, monkeypatch, capsys, number):
    def no_locks(*arguments):
        raise OSError(number, "not supported")

    monkeypatch.setattr(fcntl, "flock", no_locks)
    claim = here / ".nearflock.claim"
    with locked(here):
        assert "no locks" in capsys.readouterr().err
        with pytest.raises(BadInput, match="another run is writing"), locked(here):
            pass
        assert claim.exists()
    claim.write_text("1 on another-machine")
    with pytest.raises(BadInput, match="another run is writing"), locked(here):
        pass
    os.utime(claim, (0, 0))  # its run was killed long ago
    with locked(here):
        assert claim.read_text().startswith(f"{os.getpid()} on ")
    assert not [*here.iterdir()]


@pytest.mark.slow
@pytest.mark.dedalus
def test_an_mpi_library_that_will_not_load(scenario, launch, here):
    (here / "site/mpi4py").mkdir(parents=True)
    (here / "site/mpi4py/__init__.py").touch()
    (here / "site/mpi4py/MPI.py").write_text(
        "raise RuntimeError('cannot load MPI library\\nlibmpi')"
    )
    path = scenario(pde="{kind: amplitude}")
    for flags, launcher, status, said in (
        ([], {}, 0, "using the native engine, since Dedalus cannot load MPI"),
        (["--set=models.pde.engine=dedalus"], {}, 2, "module load"),
        ([], {"PMI_SIZE": "2"}, 2, "module load"),
    ):
        env = {"PYTHONPATH": str(here / "site")} | launcher
        process = launch("run", path, "--dry-run", *flags, env=env)
        err = process.communicate()[1]
        assert (process.returncode, said in err, "Traceback" in err) == (status, True, False), err


@pytest.mark.slow
@pytest.mark.dedalus
def test_one_rank_keeps_its_jobs(scenario, launch):
    env = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    prefix = [shutil.which("mpiexec"), "-n", "1"]
    process = launch("run", scenario("vicsek"), "--dry-run", "--jobs", 2, prefix=prefix, env=env)
    assert "on 2 fast cores;" in process.communicate()[0]


@pytest.mark.parametrize("name", ["runs", "particles"])
def test_a_package_that_has_taken_our_name_is_named(here, name):
    (here / name).mkdir()
    (here / name / "__init__.py").write_text("def run(): ...")
    done = subprocess.run(
        [Path(sys.executable).with_name("nearflock"), "--help"],
        env=os.environ | {"PYTHONPATH": str(here)},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)
    assert f"pip uninstall {name}" in done.stderr


def test_a_package_that_pip_has_overwritten_in_place_is_named(here):
    root = Path(__file__).parents[2]
    shutil.copytree(root / "nearflock", here / "nearflock")
    rows = []
    for name in "runs", "particles", "comparisons", "amplitude_pde":
        (here / name).mkdir()
        (here / name / "__init__.py").write_text("")
        # The checksum of an empty file, as pip records it.
        rows.append(f"{name}/__init__.py,sha256=47DEQpj8HBSa-_TImW-5JCeuQeRkm5NMpJWZG3hSuFU,0\n")
    (here / "nearflock-0.1.0.dist-info").mkdir()
    (here / "nearflock-0.1.0.dist-info/RECORD").write_text("".join(rows))
    check = [sys.executable, "-c", "from nearflock.installation import check; check()"]
    assert subprocess.run(check).returncode == 0
    (here / "runs/__init__.py").write_text("def run(): ...")
    assert "pip uninstall runs" in subprocess.run(check, capture_output=True, text=True).stderr


def test_gsd_files_have_the_schema_that_older_readers_know(scenario, store, nearflock, here):
    store(scenario("vicsek"), here / "out")
    nearflock("export", "out/vicsek.h5", "-o", "a.gsd")
    with gsd.fl.open("a.gsd", "r") as file:
        assert file.schema_version == (1, 4)


FORK = """
import os
from amplitude_pde import Flock
from amplitude_pde.initial import from_waves
from amplitude_pde.kinetic.solver import Kinetic

solver = Kinetic(Flock.square(1000, 7, 5, 4.2), from_waves((16, 16), (0.5, 0)))
solver.advance(1)
if not (child := os.fork()):
    solver.advance(1)
    os._exit(0)
print(os.waitpid(child, 0)[1])
"""


@pytest.mark.slow
def test_a_child_that_is_forked_after_threads_can_step():
    env = os.environ | {"NUMBA_NUM_THREADS": "2"}
    assert subprocess.check_output([sys.executable, "-c", FORK], env=env, text=True) == "0\n"
