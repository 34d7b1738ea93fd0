import json
import shutil

import numpy as np
import pytest

import runs
from runs.execution.replica import run_replica

pytestmark = pytest.mark.usefixtures("no_studies")
# One sample after the burn-in keeps the reports small.
SWEEP = "sweep: {flock.eta: [3.5, 3.9]}\nreplicas: 2\nduration: 4\nburn_in: 3.5"


def stored(folder):
    return sorted(path.relative_to(folder) for path in folder.glob("**/*.h5"))


@pytest.fixture
def mpiexec(launch):
    def run(*arguments):
        env = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
        env["OMPI_MCA_rmaps_base_oversubscribe"] = "1"
        process = launch(*arguments, prefix=[shutil.which("mpiexec"), "-n", "2"], env=env)
        out, err = process.communicate(timeout=300)
        return process.returncode, out, err

    return run


@pytest.mark.slow
def test_one_job_and_two_give_the_same_bits(scenario, nearflock, assert_same, here):
    path = scenario("vicsek", "native", "kinetic", "carleman", extra=SWEEP)
    for jobs in (1, 2):
        assert nearflock("run", path, "-o", jobs, "--jobs", jobs).status == 0
    assert len(stored(here / "1")) == 8
    for file in stored(here / "1"):
        assert_same(here / "1" / file, here / "2" / file)


@pytest.mark.slow
@pytest.mark.dedalus
def test_a_sweep_over_ranks_gives_the_same_files(scenario, store, mpiexec, assert_same, here):
    path = scenario("vicsek", "dedalus", extra=SWEEP)
    store(path, here / "serial")
    status, out, err = mpiexec("run", path, "-o", "mpi")
    assert (status, out.count("Report:")) == (0, 1), err
    assert stored(here / "mpi") == stored(here / "serial")
    for file in stored(here / "serial"):
        assert_same(here / "serial" / file, here / "mpi" / file)


@pytest.mark.slow
@pytest.mark.dedalus
def test_a_box_over_ranks_gives_the_serial_result(scenario, store, mpiexec, here):
    posed = (
        "{kind: amplitude, engine: dedalus, resolution: 8, schedule: {eta: [[3, 3]]}, "
        "initial: {r: [[1, 0, -1, 0]], wy: 0.5 + r}}"
    )
    path = scenario("vicsek", "dedalus", posed=posed, extra="duration: 4\nburn_in: 3.5")
    store(path, here / "serial")
    # In two halves, so that the state is also gathered and shared out again.
    for flags in (["--set", "duration=2", "--set", "burn_in=1.5"], ["--resume"]):
        status, _, err = mpiexec("run", path, "-o", "mpi", *flags)
        assert status == 0, err
    for name in ("dedalus", "vicsek", "posed"):
        serial, shared = (runs.load(f"{folder}/{name}.h5") for folder in ("serial", "mpi"))
        for ours, theirs in ((serial.series, shared.series), (serial.snapshots, shared.snapshots)):
            for key, values in ours.items():
                np.testing.assert_allclose(theirs[key], values, rtol=0, atol=1e-10)


@pytest.mark.slow
@pytest.mark.dedalus
def test_bad_input_under_mpi_is_said_once(scenario, mpiexec):
    status, _, err = mpiexec("run", scenario("vicsek"), "--set", "flock.eta=9")
    assert (status, err.count("is outside")) == (2, 1)


def test_a_point_that_diverges_is_kept_and_the_rest_go_on(scenario, nearflock, here):
    model = "{kind: amplitude, engine: native, resolution: 8, initial: {w: [1, 0]}, "
    model += "coefficients: {mu: 0}}"
    path = scenario(pde=model, extra="duration: 400\nsweep: {flock.eta: [2, 5]}")
    outcome = nearflock("run", path, "-o", "out", "--jobs", 1)
    assert outcome.status == 3
    assert "diverged by t =" in outcome.err
    summary = json.loads((here / "out/summary.json").read_text())
    assert [(run["point"], run["status"]) for run in summary["runs"]] == [
        ({"flock.eta": 2}, "diverged"),
        ({"flock.eta": 5}, "done"),
    ]
    assert summary["runs"][0]["W"] is None
    W = runs.load(here / "out" / summary["runs"][0]["file"]).series["W"]
    assert 1 < W.size < 400
    assert np.isfinite(W).all()
    assert nearflock("run", path, "-o", "out", "--resume", "--set", "duration=500").status == 3


@pytest.mark.parametrize("kind", ["vicsek", "native", "kinetic"])
def test_hysteresis_carries_the_state_up_and_down(scenario, nearflock, here, kind):
    path = scenario(kind, extra="sweep: {flock.eta: [3, 4]}\nhysteresis: yes\nduration: 5")
    assert nearflock("run", path, "-o", "out", "--jobs", 1).status == 0
    entries = json.loads((here / "out/summary.json").read_text())["runs"]
    assert [tuple(e["point"].values()) for e in entries] == [
        (3, "up"),
        (4, "up"),
        (4, "down"),
        (3, "down"),
    ]
    Zx = np.concatenate([runs.load(here / "out" / entry["file"]).series["Zx"] for entry in entries])
    np.testing.assert_allclose(Zx[1:, 0], Zx[:-1, -1], atol=2e-4 if kind == "kinetic" else 1e-12)


def test_without_noise_the_way_back_still_leaves_disorder(scenario, store, here):
    model = "{kind: amplitude, engine: native, resolution: [4, 1]}"
    extra = "sweep: {flock.eta: [3.9, 5]}\nhysteresis: yes\nduration: 300\nburn_in: 250"
    store(scenario(pde=model, extra=extra), here / "out")
    up, down = (runs.load(f"out/flock.eta=3.9,direction={way}/pde.h5") for way in ("up", "down"))
    assert up.W.mean > 0.3
    assert down.W.mean == pytest.approx(up.W.mean, abs=1e-6)


def test_a_run_starts_from_a_file_relative_to_the_scenario(scenario, store, here):
    store(scenario("vicsek"), here / "my runs/first one")
    path = scenario(
        next="{kind: vicsek, initial: {from: first one/vicsek.h5}}", name="my runs/b.yaml"
    )
    store(path, here / "out")
    before, after = runs.load("my runs/first one/vicsek.h5"), runs.load("out/next.h5")
    np.testing.assert_allclose(
        after.series["rho_k"][0, 0], before.series["rho_k"][0, -1], atol=1e-12
    )


@pytest.mark.slow
@pytest.mark.parametrize("hysteresis", [False, True])
def test_a_run_that_another_models_sweep_repeats_is_computed_once(
    scenario, nearflock, store, assert_same, here, monkeypatch, hysteresis
):
    sweep = "sweep: {models.native.smoothing: [1, 2], flock.eta: [3, 4]}"
    path = scenario("vicsek", "native", extra=f"{sweep}\nhysteresis: {hysteresis}\nreplicas: 2")
    store(path, here / "each")
    computed = []

    def counting(folder, run, replica, **options):
        computed.append(run.name)
        return run_replica(folder, run, replica, **options)

    monkeypatch.setattr("runs.execution.runner.run_replica", counting)
    assert nearflock("run", path, "-o", "once", "--jobs", 1).status == 0
    assert 2 * computed.count("vicsek") == computed.count("native") == 8 * (1 + hysteresis)
    assert stored(here / "once") == stored(here / "each")
    for file in stored(here / "each"):
        assert_same(here / "each" / file, here / "once" / file)

    copy = here / "once" / stored(here / "once")[-1]
    copy.unlink()
    computed.clear()
    assert nearflock("run", path, "-o", "once", "--resume").status == 0
    assert (computed, runs.load(copy).point["models.native.smoothing"]) == ([], 2)


def test_the_terminal_merges_warnings_that_differ_only_in_their_numbers(
    scenario, nearflock, no_studies
):
    path = scenario("fluctuating", extra="sweep: {flock.M: [2, 3, 4]}")
    lines = nearflock("run", path, "--jobs=1").err.splitlines()
    (line,) = (line for line in lines if "is under 6" in line)
    assert line.endswith("(and 2 more like it)")
