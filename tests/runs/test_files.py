"""Stored runs: their layout, other tools' view of them, and files that are not what they seem."""

import csv
import json

import gsd.hoomd
import h5py
import numpy as np
import pytest
import xarray
from PIL import Image

import runs
from runs.formats.series import read_series
from runs.scenario.plan import load_plan

EXTRA = "duration: 40\nsnapshot_every: 20\nreplicas: 2\nsample_every: 2"


@pytest.fixture
def particles(scenario, store, here):
    return store(scenario("vicsek", extra=EXTRA), here / "out") / "vicsek.h5"


def test_a_file_opens_in_xarray_and_can_be_run_again(kind, scenario, store, assert_same, here):
    path = store(scenario(kind, extra=EXTRA), here / "out") / f"{kind}.h5"
    with xarray.open_dataset(path, engine="h5netcdf") as data:
        data.load()
    assert data.t.dims == ("time",)
    assert data.t.values.tolist() == list(range(0, 41, 2))
    assert not any(name.startswith("phony") for name in data.dims)
    assert (data.format_version, data.status) == (1, "done")
    if kind != "carleman":
        assert data.W.dims == data.Zx.dims == ("replica", "time")
        np.testing.assert_allclose(data.W, np.hypot(data.Zx, data.Zy))
        assert ("spectrum" in data) != runs.load(path).constant
    if "spectrum" in data:
        np.testing.assert_array_equal(data.spectrum, runs.load(path).spectrum.density)
    if "snapshot_r" in data and kind != "carleman":
        # The start is smooth, so its r2 shows how much shot noise is taken out.
        r2 = data.r2[:, ::10] - (kind == "fluctuating") * data.r2[0, 0]
        np.testing.assert_allclose((data.snapshot_r**2).mean(("x", "y")), r2, rtol=1e-9)
    (here / "again.yaml").write_text(data.scenario)
    assert_same(path, store(here / "again.yaml", here / "again") / path.name)


@pytest.mark.slow
def test_fewer_digits_make_a_smaller_file_that_resumes_exactly(scenario, store, assert_same, here):
    path = scenario("vicsek", extra="duration: 1000\nsnapshot_every: 20\nreplicas: 2")
    full = store(path, here / "full") / "vicsek.h5"
    short = store(path, here / "short", "store_digits=4") / "vicsek.h5"
    assert short.stat().st_size < 0.45 * full.stat().st_size
    with h5py.File(full) as exact, xarray.open_dataset(short, engine="h5netcdf") as data:
        for name in "W", "rho_k_imag", "snapshot_x", "snapshot_theta":
            np.testing.assert_allclose(data[name], exact[name], rtol=1e-4)
            assert (abs(data[name].values) <= abs(exact[name][()])).all()
        for name in "t", "snapshot_t", "snapshot_image_x":
            np.testing.assert_array_equal(data[name], exact[name])
        np.testing.assert_array_equal(data.snapshot_x[:, -1], exact["snapshot_x"][:, -1])
    store(path, here / "extended", "store_digits=4", "duration=500", checkpoint_every=0)
    store(path, here / "extended", "store_digits=4", resume=True)
    assert_same(short, here / "extended" / "vicsek.h5")


def test_a_transient_is_stored_without_a_spectrum(scenario, store, here):
    path = scenario("vicsek", extra="duration: 600\nschedule: {eta: [[600, 3]]}")
    with h5py.File(store(path, here / "out") / "vicsek.h5") as file:
        assert "spectrum" not in file


def newer(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2


def foreign(path):
    with h5py.File(path, "w") as file:
        file["W"] = [1, 2]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:20_000]), "truncated"),
        (lambda path: path.write_bytes(path.read_bytes()[:30]), "truncated"),
        (lambda path: path.write_bytes(b""), "truncated"),
        (lambda path: path.write_text("t,W\n0,1\n"), "not an HDF5 file"),
        (foreign, "foreign"),
        (newer, "newer format 2"),
    ],
)
def test_a_bad_file_is_named_for_what_it_is(particles, nearflock, spoil, message):
    spoil(particles)
    for command in (
        ["show", particles],
        ["report", "out"],
        ["compare", particles, particles],
        ["export", particles, "-o", "a.csv"],
        ["run", "s.yaml", "-o", "out", "--resume"],
        ["run", "s.yaml", "--set", f"models.vicsek.initial.from={particles}"],
    ):
        outcome = nearflock(*command)
        assert (outcome.status, message in outcome.err) == (2, True), command


def test_csv_has_every_digit_and_reads_back(particles, nearflock, here):
    assert nearflock("export", particles, "-o", "a.csv").status == 0
    record = runs.load(particles)
    with open("a.csv") as file:
        last = [*csv.DictReader(file)][-1]
    assert (last["t"], last["replica"]) == ("40.0", "1")
    assert float(last["rho_1_0_imag"]) == record.series["rho_k"][1, -1, 0].imag
    np.testing.assert_array_equal(read_series(here / "a.csv", 1).series["W"], record.series["W"])
    assert nearflock("export", particles, "-o", "a.csv").status == 2


@pytest.mark.slow
def test_gsd_as_gsd_and_freud_read_it(scenario, store, nearflock, here, ask_freud):
    path = scenario("vicsek", extra="duration: 30\nsnapshot_every: 1")
    store(path, here / "out", "flock={N: 180, L: [9, 4], M: 7, eta: 2}")
    assert nearflock("export", "out/vicsek.h5", "-o", "a.gsd").status == 0
    with gsd.hoomd.open("a.gsd") as trajectory:
        frames = list(trajectory)
    assert [frame.configuration.step for frame in frames] == list(range(31))
    code = """
        box = freud.Box.from_box(first.box, dimensions=first.dimensions)
        inside = all(box.contains(each.position).all() for each in particles)
        paths = [box.unwrap(each.position.copy(), each.image) for each in particles]
        answer = (box.Lx, box.Ly, box.is2D, inside), paths
    """
    particles = [frame.particles for frame in frames]
    facts, paths = ask_freud(code, first=frames[0].configuration, particles=particles)
    assert facts == (9, 4, True, True)
    # Unwrapped, each particle takes a unit step along its orientation.
    paths = np.array(paths)
    turns = np.array([frame.particles.orientation for frame in frames])
    headings = (turns[..., 0] + 1j * turns[..., 3]) ** 2
    np.testing.assert_allclose(np.diff(paths @ [1, 1j, 0], axis=0), headings[1:], atol=1e-5)
    np.testing.assert_allclose(
        abs(headings.mean(1)), runs.load("out/vicsek.h5").series["W"][0], atol=1e-6
    )


def test_a_run_starts_from_a_gsd_frame_with_strays_wrapped(scenario, store, nearflock, here):
    frame = gsd.hoomd.Frame()
    frame.configuration.box = [6, 6, 0, 0, 0, 0]
    frame.particles.N = 3
    frame.particles.position = [[3.001, 0, 0], [-3.001, 3, 0], [1, -2, 0]]
    frame.particles.orientation = [[np.cos(a / 2), 0, 0, np.sin(a / 2)] for a in (0.5, -2, 3)]
    with gsd.hoomd.open("a.gsd", "w") as trajectory:
        trajectory.append(frame)
    path = scenario(birds="{kind: vicsek, initial: {from: a.gsd}}", extra="snapshot_every: 40")
    assert "has 3 particles, not 180" in nearflock("run", path).err
    store(path, here / "out", "flock={N: 3, L: 6, R0: 1, eta: 1}")
    first = {name: frames[0] for name, frames in runs.load("out/birds.h5").snapshots.items()}
    expected = [[0.001, 5.999, 4], [3, 0, 1], [0.5, -2, 3]]
    np.testing.assert_allclose([first["x"], first["y"], first["theta"]], expected, atol=1e-6)
    (here / "a.gsd").write_text("not one")
    assert "not a readable GSD" in nearflock("run", path).err


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["vicsek", "native", "kinetic", "carleman"])
def test_snapshots_become_an_animation(kind, scenario, store, nearflock, here):
    store(scenario(kind, extra=EXTRA), here / "out")
    assert nearflock("export", f"out/{kind}.h5", "-o", "a.gif").status == 0
    with Image.open("a.gif") as image:
        assert image.n_frames == 3
    assert nearflock("export", f"out/{kind}.h5", "-o", "a.gsd").status == (
        0 if kind == "vicsek" else 2
    )


def test_show_reads_a_file_that_was_moved(particles, nearflock, here):
    particles.rename("moved.h5")
    shown = json.loads(nearflock("show", "moved.h5", "--json").out)
    assert (shown["status"], shown["reached"], shown["snapshots"]) == ("done", [40, 40], 3)
    assert "moved.h5" in nearflock("show", ".").out


def test_a_model_records_the_series_that_it_declares(kind, scenario):
    (run,) = load_plan(scenario(kind)).runs
    recorded = run.model.solver(run.setting, 0, None).record(2, 1)
    declared = {series.name: series.empty(2) for series in run.model.series(run.setting)}
    assert {name: (a.shape, a.dtype) for name, a in recorded.items()} == {
        name: (a.shape, a.dtype) for name, a in declared.items()
    }
