"""Other programs' files as the start of a run."""

import json

import gsd.hoomd
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import runs
from runs.formats.starts import read_start

THETA = np.random.default_rng(1).uniform(-3, 3, 100)
TURNS = Rotation.from_euler("z", THETA[:, None])
HEADINGS = TURNS.apply([1, 0, 0])


def scalar_first(rotations):
    return np.roll(rotations.as_quat(), 1, axis=1)


@pytest.fixture
def written(here):
    """Writes start.gsd, with a frame for each dict of the particles' properties."""

    def write(*frames, z=0.0):
        with gsd.hoomd.open("start.gsd", "w") as file:
            for seed, properties in enumerate(frames):
                frame = gsd.hoomd.Frame()
                frame.configuration.box, frame.particles.N = [10, 10, 0, 0, 0, 0], 100
                xy = np.random.default_rng(seed).uniform(-5, 5, (100, 2))
                frame.particles.position = np.column_stack([xy, np.full(100, z)])
                vars(frame.particles).update(properties)
                file.append(frame)
        return here / "start.gsd"

    return write


@pytest.fixture
def plan(nearflock, here):
    def dry_run(initial):
        flock = "flock: {N: 100, L: 10, R0: 1, eta: 1}\nduration: 5\n"
        (here / "s.yaml").write_text(f"{flock}models: {{p: {{kind: vicsek, initial: {initial}}}}}")
        return nearflock("run", "s.yaml", "--dry-run")

    return dry_run


@pytest.mark.parametrize(
    ("frames", "z"),
    [
        ([{"orientation": scalar_first(TURNS)}], 1e-17),
        ([{"orientation": scalar_first(TURNS * Rotation.from_euler("x", np.pi))}], 0),
        ([{"orientation": scalar_first(TURNS.inv())}, {"velocity": HEADINGS}], 0),
    ],
    ids=["round-off in z", "flipped", "only the velocities are renewed"],
)
def test_headings_are_read(written, frames, z):
    start = read_start(written(*frames, z=z), 0)
    np.testing.assert_allclose(start.snapshot["theta"], THETA, atol=1e-6)
    assert not start.warnings


@pytest.mark.parametrize(
    ("frames", "warning"),
    [
        ([{"orientation": TURNS.as_quat()}], "not rotations about z: they seem to be in scipy's"),
        ([{"orientation": scalar_first(Rotation.random(100, 1))}], "projected on the plane"),
        ([{"velocity": HEADINGS}, {}], "the velocity is that of frame 0"),
        ([{"orientation": scalar_first(TURNS)}, {}], "the orientation is that of frame 0"),
        ([{}], "neither orientations nor velocities"),
    ],
)
def test_doubtful_headings_get_a_warning(written, plan, frames, warning):
    outcome = plan(f"{{from: {written(*frames)}}}")
    assert (outcome.status, warning in outcome.err + outcome.out) == (0, True)


@pytest.mark.parametrize(
    ("initial", "advice"),
    [
        ("start.gsd", "write initial: {from: start.gsd}"),
        ("{from: start.pdb}", "(its .h5 file), or for particles a 2D trajectory (GSD"),
        ("{from: start.gsd}", "(its .h5 file), or for particles a 2D trajectory (GSD"),
    ],
)
def test_a_refusal_says_what_is_accepted(plan, here, initial, advice):
    for name in "start.pdb", "start.gsd":
        (here / name).write_text("1\n\nA 0 0 0\n")
    outcome = plan(initial)
    assert (outcome.status, advice in outcome.err) == (2, True), outcome.err


@pytest.mark.slow
def test_an_exported_trajectory_is_its_own_run_again(scenario, store, nearflock, here):
    path = scenario("vicsek", extra="duration: 200\nburn_in: 0\nsnapshot_every: 10")
    stored = store(path, here / "out") / "vicsek.h5"
    assert nearflock("export", stored, "-o", "run.gsd").status == 0
    ours, theirs = runs.load(stored), runs.load("run.gsd")
    np.testing.assert_array_equal(theirs.t, ours.snapshot_t)
    for name in "W", "rho_k":
        np.testing.assert_allclose(theirs.series[name], ours.series[name][:, ::10], atol=1e-5)
    outcome = nearflock("compare", "run.gsd", stored, "-o", "both")
    assert (outcome.status, "R0 = 0.667558" in outcome.err) == (0, True), outcome.err
    summary = json.loads((here / "both/summary.json").read_text())
    assert summary["comparisons"][0]["mismatches"] == ["sample_every is 10 against 1"]
    for key in "neighbours", "correlation_length":
        first, second = (run["structure"][key] for run in summary["runs"])
        assert first == pytest.approx(second, rel=1e-3)


def test_a_single_frame_is_no_trajectory(written, nearflock):
    path = written({"velocity": HEADINGS})
    assert "at least two frames" in nearflock("compare", path, path).err
