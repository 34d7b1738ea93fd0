"""Whatever happens to a run, resuming it gives the unbroken result."""

import contextlib
import json
import os
import random
import resource
import shutil
import signal
import time
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest

import runs
from runs.execution import replica
from runs.execution.halting import Halt
from runs.store.parts import find_replica

pytestmark = pytest.mark.usefixtures("no_studies")
# About a second of work.
LONG = {"vicsek": 80_000, "native": 3000, "dedalus": 40, "kinetic": 300, "carleman": 8000}
LONG["fluctuating"] = 20_000


def tolerance(kind):
    return 1e-12 if kind == "dedalus" else 0


def wait_for(condition, process):
    deadline = time.monotonic() + 300
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.01)


def assert_all_gone(processes):
    def alive(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    deadline = time.monotonic() + 20
    while any(map(alive, processes)):
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def endless(scenario, launch, here):
    """Starts particles that would run for hours, and returns once each job's replica moves."""

    def start(*flags, jobs=2):
        path = scenario(
            "vicsek", extra="duration: 1e9\nsample_every: 1000\nburn_in: 0\nreplicas: 2"
        )
        process = launch("run", path, "-o", "out", "--jobs", jobs, *flags)
        wait_for(lambda: len([*here.glob("out/*.parts/*/progress")]) == jobs, process)
        return process, psutil.Process(process.pid).children(recursive=True)

    return start


@pytest.fixture
def assert_on_course(store, assert_same, here):
    """Asserts that the checkpoints of `endless` carry on as an unbroken run does."""

    def check(jobs=2):
        reached = [find_replica(here / "out/vicsek.h5", i).position.samples for i in (0, 1)]
        assert min(reached[:jobs]) > 1
        # Nobody waits for the end: resume with one that lies just ahead.
        short = f"duration={1000 * (max(reached) + 1)}"
        whole = store(here / "s.yaml", here / "whole", short)
        store(here / "s.yaml", here / "out", short, resume=True)
        assert_same(whole / "vicsek.h5", here / "out/vicsek.h5")

    return check


def test_an_extended_run_equals_an_unbroken_one(kind, scenario, store, assert_same, here):
    path = scenario(kind, extra="duration: 12\nsnapshot_every: 4\nsample_every: 2\nreplicas: 2")
    store(path, here / "whole")
    store(path, here / "grown", "duration=6", "replicas=1")
    store(path, here / "grown", resume=True)
    assert_same(here / f"whole/{kind}.h5", here / f"grown/{kind}.h5", tolerance(kind))
    assert runs.load(here / f"grown/{kind}.h5").snapshot_t.tolist() == [0, 4, 8, 12]


def test_stopping_after_every_step_changes_nothing(
    kind, scenario, store, assert_same, here, monkeypatch
):
    path = scenario(kind, extra="duration: 4\nsample_every: 2")
    store(path, here / "whole")
    take_slice, slices = replica._Stepper.take_slice, []

    def one_slice_only(stepper):
        take_slice(stepper)
        slices.append(stepper.position)
        replica.HALT.requested = True

    monkeypatch.setattr(replica._Stepper, "take_slice", one_slice_only)
    monkeypatch.setattr(replica, "HALT", Halt())
    while not (here / f"broken/{kind}.h5").exists():
        replica.HALT.requested = False
        store(path, here / "broken", resume=True)
    assert len(slices) >= 3
    assert_same(here / f"whole/{kind}.h5", here / f"broken/{kind}.h5", tolerance(kind))


@pytest.mark.slow
def test_a_kill_at_any_moment(kind, scenario, launch, store, assert_same, here, request):
    path = scenario(
        kind, extra=f"duration: {LONG[kind]}\nsnapshot_every: {LONG[kind] // 4}\nreplicas: 2"
    )
    store(path, here / "warm", "duration=1", "snapshot_every=1")
    began = time.monotonic()
    store(path, here / "whole", checkpoint_every=0)
    lasts = time.monotonic() - began
    dice = random.Random(kind)
    for attempt in range(request.config.getoption("--kills")):
        out = here / f"killed{attempt}"
        process = launch("run", path, "-o", out, "--jobs", 1, "--checkpoint-every", 0)
        wait_for((out / f"{kind}.parts").exists, process)
        workers = psutil.Process(process.pid).children(recursive=True)
        time.sleep(dice.uniform(0, lasts))
        dice.choice([os.kill, os.killpg])(process.pid, signal.SIGKILL)
        process.wait()
        assert_all_gone(workers)
        store(path, out, resume=True)
        assert_same(here / f"whole/{kind}.h5", out / f"{kind}.h5", tolerance(kind))
        assert not [*out.glob("*.parts"), *out.glob("*.tmp")]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("send", "number", "jobs"),
    [
        (os.killpg, signal.SIGINT, 2),
        (os.kill, signal.SIGTERM, 2),
        (os.killpg, signal.SIGTERM, 2),
        pytest.param(os.kill, signal.SIGTERM, 1, marks=pytest.mark.slow),
    ],
)
def test_a_signal_makes_a_checkpoint_at_once(endless, assert_on_course, send, number, jobs):
    process, workers = endless("--checkpoint-every", 1e6, jobs=jobs)
    assert len(workers) == (0 if jobs == 1 else jobs)
    send(process.pid, number)
    _, err = process.communicate(timeout=60)
    assert process.returncode == 130
    assert "--resume" in err
    assert "killed" not in err
    assert "Traceback" not in err
    assert_all_gone(workers)
    assert_on_course(jobs)


@pytest.mark.slow
def test_a_dead_worker_ends_the_run_and_leaves_no_other(endless, assert_on_course):
    process, workers = endless("--checkpoint-every", 0.2)
    next(worker for worker in workers if "execution.worker" in " ".join(worker.cmdline())).kill()
    _, err = process.communicate(timeout=60)
    assert process.returncode == 1
    assert ".h5: a worker process died" in err
    assert "Traceback" not in err
    assert_all_gone(workers)
    assert_on_course()


@pytest.mark.slow
def test_a_killed_run_of_one_job_says_what_may_be_why(endless):
    process, _ = endless(jobs=1)
    process.kill()
    assert "killed, as happens when memory runs out" in process.communicate(timeout=60)[1]


@pytest.mark.slow
def test_readers_and_a_second_run_leave_a_run_undisturbed(
    endless, assert_on_course, nearflock, here
):
    process, _ = endless("--checkpoint-every", 0)
    with (
        h5py.File(min(here.glob("out/vicsek.parts/0/0*.h5"))) as segment,
        h5py.File("out/vicsek.parts/0/state.h5"),
    ):
        assert segment["t"][0] == 0
        reached = []
        while len(set(reached)) < 3:
            (shown,) = json.loads(nearflock("show", "out", "--json").out)["runs"]
            assert shown["status"] == "unfinished"
            reached.append(len(runs.load("out/vicsek.h5").t))
    assert nearflock("report", "out").status == 0
    assert json.loads(Path("out/summary.json").read_text())["runs"][0]["status"] == "unfinished"
    for flag in ("--force", "--resume"):
        second = nearflock("run", "s.yaml", "-o", "out", flag)
        assert (second.status, "another run is writing" in second.err) == (2, True)
    process.terminate()
    assert process.wait(60) == 130
    assert_on_course()


@pytest.mark.slow
@pytest.mark.parametrize("limit", [100_000, 3_000_000], ids=["in a segment", "in the last file"])
def test_a_full_disk(scenario, launch, store, assert_same, here, limit):
    # However the run is sliced, one sample passes the first limit, and no replica the second.
    path = scenario("vicsek", extra="duration: 15\nburn_in: 0\nmodes: 64\nreplicas: 2")
    store(path, here / "whole")
    store(path, here / "out", "duration=2")
    process = launch(
        *("run", path, "-o", "out", "--resume", "--checkpoint-every", 0),
        env={"PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    _, err = process.communicate()
    assert (process.returncode, "Traceback" in err) == (1, False)
    assert "cannot be written" in err.splitlines()[-1]
    saved = find_replica(here / "out/vicsek.h5", 0).position.samples
    assert saved == (3 if limit == 100_000 else 16)
    store(path, here / "out", resume=True)
    assert_same(here / "whole/vicsek.h5", here / "out/vicsek.h5")


def test_resume_skips_what_is_finished_and_adds_new_points(scenario, store, here):
    path = scenario("vicsek", extra="sweep: {flock.eta: [1, 2]}")
    first = store(path, here / "out") / "flock.eta=1/vicsek.h5"
    before = first.stat()
    store(path, here / "out", "sweep.flock.eta=[1, 2, 3]", resume=True)
    assert (first.stat().st_ino, first.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)
    assert runs.load(here / "out/flock.eta=3/vicsek.h5").flock.eta == 3


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ("flock.eta=3.8", "flock.eta was 3.7, and is now 3.8"),
        ("seed=5", "seed was 0"),
        ("duration=20", "duration was 40"),
        ("models.vicsek.mixing=yes", "models.vicsek.mixing was False"),
        ("forcing={h: 1, omega: 1}", "forcing.h was unset"),
        ("models={b: {kind: vicsek}}", "models.vicsek is no longer"),
    ],
)
def test_resume_refuses_changed_physics(scenario, store, nearflock, here, change, named):
    store(scenario("vicsek"), here / "out")
    before = {path: path.read_bytes() for path in here.glob("out/*")}
    outcome = nearflock("run", "s.yaml", "-o", "out", "--resume", "--set", change)
    assert (outcome.status, named in outcome.err) == (2, True)
    assert {path: path.read_bytes() for path in here.glob("out/*")} == before


def test_a_file_swapped_for_another_run_is_never_relabelled(scenario, store, nearflock, here):
    path = scenario("vicsek")
    record = runs.load(store(path, here / "out") / "vicsek.h5")
    shutil.copy(store(path, here / "other", "flock.eta=1") / "vicsek.h5", here / "out")
    for command in (["run", path, "-o", "out", "--resume"], ["report", "out"], ["show", "out"]):
        outcome = nearflock(*command)
        assert (outcome.status, "flock.eta was" in outcome.err) == (2, True)
    with pytest.raises(runs.BadInput, match="replaced"):
        record.series["W"]
    (here / "out/vicsek.h5").write_text("now it is mine")
    assert nearflock("run", path, "-o", "out", "--force").status == 2


def test_a_record_outlives_a_change_of_folder_but_not_of_its_file(scenario, store, here):
    store(scenario("vicsek"), here / "out")
    record = runs.load("out/vicsek.h5")
    W = record.series["W"]
    os.chdir("out")
    np.testing.assert_array_equal(record.series["W"], W)
    os.rename("vicsek.h5", "moved.h5")
    with pytest.raises(runs.BadInput, match="moved"):
        record.series["W"]


def test_a_start_file_may_move_but_not_change(scenario, store, here):
    first = scenario("vicsek", name="first.yaml")
    store(first, here / "a")
    path = scenario(next="{kind: vicsek, initial: {from: a/vicsek.h5}}")
    store(path, here / "out")
    (here / "a").rename(here / "b")
    store(path, here / "out", "models.next.initial.from=b/vicsek.h5", "duration=41", resume=True)
    store(first, here / "a", "seed=2")
    with pytest.raises(runs.BadInput, match="holds another state"):
        store(path, here / "out", "duration=42", resume=True)


def test_a_deleted_run_is_reported_as_missing_and_made_again(scenario, store, nearflock, here):
    path = scenario("vicsek", extra="sweep: {flock.eta: [1, 2]}")
    (store(path, here / "out") / "flock.eta=2/vicsek.h5").unlink()
    assert "no data yet" in nearflock("report", "out").err
    summary = json.loads(Path("out/summary.json").read_text())
    assert [run["status"] for run in summary["runs"]] == ["done", "unfinished"]
    assert runs.load(store(path, here / "out", resume=True) / "flock.eta=2/vicsek.h5").W


def test_force_removes_only_what_nearflock_wrote(scenario, nearflock, here):
    scenario("vicsek", extra="sweep: {flock.eta: [1, 2]}")
    run = ("run", "s.yaml", "-o", "out", "--jobs", 1)
    assert nearflock(*run).status == 0
    assert "--force" in nearflock(*run).err
    (here / "out/figures").mkdir()
    mine = [
        here / "out" / name for name in ("notes.txt", "flock.eta=1/copy.h5", "figures/mine.png")
    ]
    for path in mine:
        shutil.copy(here / "out/flock.eta=1/vicsek.h5", path)
    assert nearflock(*run, "--force", "--set", "flock.eta=3").status == 0
    ours = [
        here / "out" / name
        for name in ("vicsek.h5", "report.html", "summary.json", "nearflock.json")
    ]
    assert {path for path in here.glob("out/**/*") if path.is_file()} == {*mine, *ours}
    assert not (here / "out/flock.eta=2").exists()


@pytest.mark.parametrize("name", ["vicsek.h5", "report.html", "summary.json"])
def test_force_does_not_replace_a_stranger(scenario, nearflock, here, name):
    (here / name).write_text("mine")
    outcome = nearflock("run", scenario("vicsek"), "-o", ".", "--force")
    assert (outcome.status, (here / name).read_text()) == (2, "mine")


@pytest.mark.parametrize("engine", ["native", pytest.param("dedalus", marks=pytest.mark.dedalus)])
@pytest.mark.parametrize(("dt", "every", "steps"), [("1/6", 0.5, 18), ("0.1", 0.1, 30)])
def test_samples_fall_exactly_on_their_times(scenario, store, here, engine, dt, every, steps):
    model = (
        f"{{kind: amplitude, engine: {engine}, resolution: 4, dt: {dt}, initial: {{w: [1, 0]}}}}"
    )
    store(scenario(pde=model, extra=f"duration: 3\nsample_every: {every}"), here / "out")
    record = runs.load("out/pde.h5")
    assert record.t.tolist() == [round(i * every, 1) for i in range(round(3 / every) + 1)]
    assert record.snapshot_t.tolist() == [3]
    assert record.snapshots["wx"][-1].mean() / 5 == pytest.approx(
        record.series["Zx"][0, -1], abs=1e-14
    )
    assert find_replica(here / "out/pde.h5", 0).state()["steps"] == steps


@pytest.mark.parametrize("kind", ["vicsek", "native", "kinetic"])
def test_seeds_that_differ_only_in_high_bits_differ(scenario, store, here, kind):
    store(scenario(kind, extra=f"duration: 2\nsweep: {{seed: [1, {1 + 2**40}]}}"), here / "out")
    a, b = (runs.load(path).series["rho_k"] for path in here.glob("out/*/*.h5"))
    assert not np.allclose(a, b, rtol=0.01, atol=0)


@pytest.mark.slow
def test_a_read_only_install_and_home(scenario, launch, here):
    frozen = here / "frozen"
    for package in ("amplitude_pde", "particles", "comparisons", "runs"):
        source = Path(runs.__file__).parents[1] / package
        shutil.copytree(source, frozen / package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in (frozen, *frozen.glob("**/")):
        folder.chmod(0o555)
    before = set(frozen.glob("**/*"))
    # Root must give up its power to write regardless.
    as_a_user = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
    prefix = as_a_user if os.geteuid() == 0 else []
    env = {"HOME": str(frozen), "PYTHONPATH": str(frozen), "TMPDIR": str(here)}
    process = launch("run", scenario("carleman", extra="duration: 2"), prefix=prefix, env=env)
    _, err = process.communicate()
    assert process.returncode == 0, err
    assert [*here.glob("nearflock-*/numba/**/*.nbi")]
    assert set(frozen.glob("**/*")) == before
