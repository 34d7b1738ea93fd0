"""Under a real SLURM, which these tests start on loopback. They need root and its daemons."""

import os
import re
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from runs.store.parts import find_replica

pytestmark = pytest.mark.dedalus
MANUAL = Path(__file__).parents[2] / "docs/guide/running.md"
NEARFLOCK = Path(sys.executable).with_name("nearflock")
CONFIGURATION = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/none
CredType=cred/none
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/controller.pid
SlurmdPidFile={folder}/node.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
MpiDefault=none
ReturnToService=2
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=p Nodes=localhost Default=YES State=UP
"""


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.2)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    """Runs one of SLURM's commands against a cluster of one node."""
    if os.geteuid() or not all(map(shutil.which, ("slurmctld", "slurmd", "srun"))):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("SLURM cannot be started here")
    folder = tmp_path_factory.mktemp("slurm")
    (folder / "spool").mkdir()
    ports = free_port(), free_port()
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder, ports=ports))
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("OMPI", "PMI", "SLURM"))}
    env = inherited | {"SLURM_CONF": str(folder / "slurm.conf")}

    def call(*words, **more):
        words = [*map(str, words)]
        return subprocess.run(words, env=env | more, capture_output=True, text=True, timeout=300)

    commands = ["slurmctld", "-D"], ["slurmd", "-D", "-N", "localhost"]
    daemons = [subprocess.Popen(words, env=env, stderr=subprocess.DEVNULL) for words in commands]
    try:
        wait_until(lambda: call("sinfo", "-h", "-o", "%t").stdout == "idle\n")
        yield call
        call("scancel", "--partition=p")
        wait_until(lambda: not call("squeue", "-h").stdout)
    finally:
        for daemon in reversed(daemons):
            daemon.terminate()
            daemon.wait()


@pytest.mark.slow
def test_the_manuals_script_resumes_a_signalled_sweep(slurm, scenario, store, assert_same, here):
    def write(duration):
        keys = (
            f"duration: {duration}\nburn_in: 0\nsample_every: 1000\nsweep: {{seed: [1, 2, 3, 4]}}"
        )
        return scenario("vicsek", name="sweep.yaml", extra=keys)

    def submit():
        return slurm(
            "sbatch", "--parsable", "--ntasks=3", "job.sh", SCRATCH=str(here)
        ).stdout.strip()

    def log_of(job):
        wait_until(lambda: not slurm("squeue", "-h").stdout)
        return (here / f"slurm-{job}.out").read_text()

    script = re.search(r"```bash\n(.*?)```", MANUAL.read_text(), re.S)[1]
    if "HYDRA" in slurm("mpiexec", "--version").stdout:  # MPICH's launcher
        script = script.replace("--mpi=pmix", "--mpi=pmi2")
    (here / "job.sh").write_text(script)
    (here / ".venv/bin").mkdir(parents=True)
    (here / ".venv/bin/activate").write_text(f"PATH={NEARFLOCK.parent}:$PATH")
    write(10**9)
    job = submit()
    wait_until(lambda: len([*here.glob("sweep/*/*.parts/0/progress")]) == 2)
    # What the script's --signal does near the time limit.
    slurm("scancel", "--signal=TERM", job)
    assert "run again with --resume" in log_of(job)

    files = [f"seed={seed}/vicsek.h5" for seed in (1, 2, 3, 4)]
    reached = sorted(find_replica(here / "sweep" / file, 0).position.samples for file in files)
    assert reached[1] == 0 < reached[2]
    # Nobody waits for the end: resume with one that lies just ahead.
    whole = store(write(1000 * (reached[-1] + 1)), here / "whole")
    assert "Report:" in log_of(submit())
    for file in files:
        assert_same(whole / file, here / "sweep" / file)


@pytest.mark.slow
def test_one_task_runs_its_own_pool_with_the_default_engine(slurm, scenario, here):
    path = scenario(pde="{kind: amplitude, resolution: 8}", extra="duration: 2\nreplicas: 2")
    done = slurm("srun", "-n1", "-c2", NEARFLOCK, "run", path, "--no-report")
    assert (done.returncode, "using the Dedalus engine" in done.stderr) == (0, True), done.stderr
    estimate = slurm("srun", "-n1", "-c1", NEARFLOCK, "run", path, "--dry-run").stdout
    assert "on 1 fast core;" in estimate


@pytest.mark.slow
def test_an_interactive_shell_runs_alone_and_its_srun_joins(slurm, scenario, here):
    pmi = "pmi2" if "HYDRA" in slurm("mpiexec", "--version").stdout else "pmix"
    dry_run = f"{NEARFLOCK} run {scenario('vicsek')} --dry-run --jobs 1"
    (here / "session.sh").write_text(
        '[ "$SLURM_PROCID" = 0 ] || exit 0\n'
        f"{dry_run} > alone.txt\n"
        f"srun --overlap --mpi={pmi} -n2 {dry_run} > joined.txt\n"
    )
    # `script` provides the terminal that --pty needs.
    done = slurm("script", "-qec", "srun -n2 --pty sh session.sh", "/dev/null")
    for name, cores in (("alone", "on 1 fast core;"), ("joined", "on 2 fast cores;")):
        assert (here / f"{name}.txt").read_text().count(cores) == 1, done.stdout


@pytest.mark.slow
def test_tasks_that_mpi_does_not_join_are_refused(slurm, scenario, here):
    done = slurm("srun", "-n3", NEARFLOCK, "run", scenario("vicsek"))
    assert (done.returncode, done.stderr.count("srun --mpi=pmix")) == (2, 1), done.stderr
    assert not (here / "results").exists()
