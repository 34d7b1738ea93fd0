"""Other programs' trajectories: what is read from them, what is left out and what is refused."""

import gzip
import json
import re
import tracemalloc
from dataclasses import dataclass, replace
from pathlib import Path

import gsd.hoomd
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import nearflock as nf
from comparisons.studies.structure import structure
from runs import BadInput
from runs.formats import starts, trajectory_records
from runs.formats.starts import read_start
from runs.formats.trajectories import is_trajectory

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("ignore::UserWarning")]

WRITTEN_BY_OTHERS = Path(__file__).parent / "trajectories"
BOX = (8.0, 6.0)


@dataclass
class Flight:
    """Times (frame), unwrapped positions (frame, particle, 2) and headings (frame, particle)."""

    t: np.ndarray
    xy: np.ndarray
    theta: np.ndarray
    speed: np.ndarray

    def __getitem__(self, frames):
        return Flight(self.t[frames], self.xy[frames], self.theta[frames], self.speed[frames])

    @property
    def W(self):
        return abs(np.exp(1j * self.theta).mean(axis=1))

    def frames(self):
        """For each frame: the time, and a table of id, x, y, vx and vy in shuffled rows."""
        random = np.random.default_rng(1)
        for t, xy, theta, speed in zip(self.t, self.xy, self.theta, self.speed, strict=True):
            ids = np.arange(1, len(xy) + 1)
            rows = np.column_stack([ids, xy % BOX, speed * np.cos(theta), speed * np.sin(theta)])
            yield t, random.permutation(rows)


def flight(frames=12, N=40):
    """Particles whose headings drift, and which step by 0.5 along their new heading."""
    random = np.random.default_rng(0)
    theta = random.normal(1, 0.6, N) + random.normal(0, 0.3, (frames, N)).cumsum(axis=0)
    steps = 0.5 * np.stack([np.cos(theta), np.sin(theta)], axis=-1)
    xy = random.random((N, 2)) * BOX + steps.cumsum(axis=0)
    return Flight(100 + 5 * np.arange(frames), xy, theta, np.full_like(theta, 0.5))


def write_gsd(flight, headings=True, name="a.gsd", change=lambda frame: None):
    with gsd.hoomd.open(name, "w") as file:
        for t, rows in flight.frames():
            rows = rows[rows[:, 0].argsort()]
            frame = gsd.hoomd.Frame()
            frame.configuration.step, frame.configuration.box = int(t), [*BOX, 0, 0, 0, 0]
            frame.particles.N = len(rows)
            frame.particles.position = np.pad(rows[:, 1:3] - np.divide(BOX, 2), ((0, 0), (0, 1)))
            if headings:
                frame.particles.velocity = np.pad(rows[:, 3:], ((0, 0), (0, 1)))
            change(frame)
            file.append(frame)
    return Path(name)


def write_dump(flight, headings=True, name="a.dump"):
    with open(name, "w") as file:
        for t, rows in flight.frames():
            file.write(f"ITEM: TIMESTEP\n{t}\nITEM: NUMBER OF ATOMS\n{len(rows)}\n")
            file.write("ITEM: BOX BOUNDS pp pp pp\n-4 4\n1 7\n-0.5 0.5\n")
            file.write("ITEM: ATOMS id x y" + (" vx vy\n" if headings else " fx fy\n"))
            np.savetxt(file, rows + np.array([0, -4, 1, 0, 0]), "%d %.9f %.9f %.9f %.9f")
    return Path(name)


def write_xyz(flight, headings=True, name="a.xyz"):
    vector = "velo" if headings else "force"
    with open(name, "w") as file:
        for t, rows in flight.frames():
            file.write(f'{len(rows)}\nLattice="8 0 0 0 6 0 0 0 1" Time={t} ')
            file.write(f"Properties=species:S:1:id:I:1:pos:R:3:{vector}:R:2\n")
            np.savetxt(file, rows, "H %d %.9f %.9f 0.5 %.9f %.9f")
    return Path(name)


def as_table(flight):
    names = ["particle", "x", "y", "vx", "vy"]
    tables = [pd.DataFrame(rows, columns=names).assign(t=t) for t, rows in flight.frames()]
    return pd.concat(tables, ignore_index=True).astype({"particle": int})[["t", *names]]


def write_table(flight, headings=True, name="a.csv"):
    table = as_table(flight)
    table.iloc[:, : 6 if headings else 4].to_csv(name, index=False, float_format="%.9f")
    return Path(name)


def write_table_by_particle(flight):
    as_table(flight).sort_values(["particle", "t"]).to_csv("a.csv", index=False)
    return Path("a.csv")


TEXT_WRITERS = [write_dump, write_xyz, write_table]
each_format = pytest.mark.parametrize("write", [write_gsd, *TEXT_WRITERS])
each_text_format = pytest.mark.parametrize("write", TEXT_WRITERS)


def load(path, **options):
    return nf.load(path, L=BOX, **options)


def assert_reads_as(record, flight, *warnings):
    """The record has the flight's times, W and tracks, and a warning with each of these words."""
    np.testing.assert_allclose(record.t, flight.t)
    np.testing.assert_allclose(record.series["W"][0], flight.W, atol=1e-5)
    for axis, name in enumerate("xy"):
        np.testing.assert_allclose(record.snapshots[name], (flight.xy % BOX)[..., axis], atol=1e-5)
    assert len(record.warnings) == len(warnings), record.warnings
    assert all(words in " ".join(record.warnings) for words in warnings), record.warnings


def edited(path, old, new, count=-1):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, count))
    return path


@each_format
def test_every_format_gives_the_series_and_structure_of_the_arrays(write):
    truth = flight()
    record, direct = load(write(truth)), nf.from_particles(truth.xy, truth.theta, BOX)
    assert_reads_as(record, truth)
    np.testing.assert_allclose(record.series["rho_k"], direct.series["rho_k"], atol=1e-6)
    ours, theirs = structure(record), structure(direct)
    for name in "factor", "correlation", "counts":
        np.testing.assert_allclose(getattr(ours, name).rows, getattr(theirs, name).rows, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "interval", "column"),
    [
        ("velocities.lammpstrj", 10, 1),
        ("scaled_unwrapped.dump.gz", 10, 1),
        ("dipoles.lammpstrj", 0.5, 2),
        ("ovito.xyz", 1, 1),
        ("ase.extxyz", 10, 1),
    ],
)
def test_files_of_lammps_ovito_and_ase_give_the_averages_that_lammps_printed(
    name, interval, column
):
    means = np.loadtxt(WRITTEN_BY_OTHERS / "lammps_means.txt")
    record = nf.load(WRITTEN_BY_OTHERS / name)
    np.testing.assert_allclose(record.t, interval * np.arange(5))
    np.testing.assert_allclose(record.series["W"][0], means[:, column], atol=1e-5)
    # ASE does not write the corner of the box, (−2, 1), which shifts the phase.
    shift = np.exp(2j * np.pi * (-2 / 5 + 1 / 4)) if name.startswith("ase") else 1
    wave = record.series["rho_k"][0, :, record.modes.tolist().index([1, 1])] * shift * 20 / 6
    np.testing.assert_allclose(wave.real, means[:, 3], atol=1e-5)
    assert len(record.warnings) == name.startswith("dipoles")


@pytest.mark.parametrize("name", ["atom.lammpstrj", "plain.xyz"])
def test_lammps_files_without_headings_give_those_of_its_unwrapped_positions(name):
    lines = (WRITTEN_BY_OTHERS / "dipoles.lammpstrj").read_text().splitlines()
    rows = np.loadtxt([line for line in lines if " C " in line], usecols=(0, 2, 3))
    paths = np.array([frame[frame[:, 0].argsort()] @ [0, 1, 1j] for frame in rows.reshape(5, 6, 3)])
    steps = np.diff(paths, axis=0)
    record = nf.load(WRITTEN_BY_OTHERS / name, L=(5, 4))
    assert record.t.tolist() == [10, 20, 30, 40]
    np.testing.assert_allclose(record.series["W"][0], abs((steps / abs(steps)).mean(1)), atol=1e-5)


def test_a_table_of_trackpy_with_sample_every():
    table = pd.read_csv(WRITTEN_BY_OTHERS / "trackpy.csv")
    steps = table.assign(z=table.x + 1j * table.y).pivot(index="frame", columns="particle").z.diff()
    record = nf.load(WRITTEN_BY_OTHERS / "trackpy.csv", L=(5, 4), sample_every=0.25)
    assert record.t.tolist() == [0.25, 0.5, 0.75, 1]
    steps = steps.to_numpy(complex)[1:]
    np.testing.assert_allclose(record.series["W"][0], abs((steps / abs(steps)).mean(1)))


@each_format
def test_missing_headings_come_from_the_displacements(write):
    path = write(flight(), headings=False)
    with pytest.warns(UserWarning, match="displacement"):
        assert_reads_as(load(path), flight()[1:], "displacement")


@each_format
def test_displacements_between_unrelated_positions_are_refused(write):
    scattered = replace(flight(), xy=24 * np.random.default_rng(0).random((12, 40, 2)))
    with pytest.raises(BadInput, match="move too far"):
        load(write(scattered, headings=False))


@each_format
@pytest.mark.parametrize("headings", [True, False])
def test_walls_are_left_out(write, headings):
    walled = flight()
    walled.xy[:, 30:], walled.speed[:, 30:] = walled.xy[0, 30:], 0
    birds = replace(walled, xy=walled.xy[:, :30], theta=walled.theta[:, :30])
    record = load(write(walled, headings))
    if headings:
        assert_reads_as(record, birds, "10 of the 40 particles")
    else:
        assert_reads_as(record, birds[1:], "10 of the 40 particles", "displacement")


def test_walls_with_the_default_orientation_are_left_out():
    def orient(frame):
        vx, vy, _ = frame.particles.velocity.T
        half = np.arctan2(vy, vx + 0.0) / 2
        frame.particles.orientation = np.transpose([np.cos(half), 0 * half, 0 * half, np.sin(half)])

    walled = flight()
    walled.xy[:, 30:], walled.theta[:, 30:] = walled.xy[0, 30:], 0
    birds = replace(walled, xy=walled.xy[:, :30], theta=walled.theta[:, :30])
    assert_reads_as(load(write_gsd(walled, change=orient)), birds, "10 of the 40 particles")


@each_format
def test_a_particle_that_pauses_keeps_its_heading(write):
    pausing = flight()
    pausing.speed[0], pausing.speed[5, :20] = 0, 0
    pausing.theta[0], pausing.theta[5, :20] = pausing.theta[1], pausing.theta[4, :20]
    assert_reads_as(load(write(pausing)), pausing, "at rest in some frames")


@each_format
@pytest.mark.parametrize("restart", [0, 3, 6])
def test_frames_repeated_by_a_restart_are_left_out(write, restart):
    record = load(write(flight()[[*range(7), *range(restart, 12)]]))
    assert_reads_as(record, flight(), "repeats an earlier time")


@each_format
def test_an_early_last_frame_is_left_out(write):
    early = flight()
    early.t[-1] -= 2
    assert_reads_as(load(write(early)), early[:-1], "less than a whole interval")


@each_format
@pytest.mark.parametrize(
    ("t", "message"),
    [
        (2 ** np.arange(12), "t goes from 1024 to 2048.* need a fixed interval"),
        ([0, 1, 2, 3, 10, 20, 30, 100, 200, 300, 1000, 1500], "need a fixed interval"),
        (np.delete(np.arange(14), [7, 8]), "a gap: t goes from 6 to 9"),
        (np.delete(np.arange(14), [1, 2]), "a gap: t goes from 0 to 3"),
        (np.delete(np.arange(14), [11, 12]), "a gap: t goes from 10 to 13"),
        (np.arange(12) % 6, "t = 0 comes a second time, with other values"),
    ],
)
def test_uneven_times_are_refused_with_their_cause(write, t, message):
    with pytest.raises(BadInput, match=rf"^a\.\w+(:|, frame )\d+: .*{message}"):
        load(write(replace(flight(), t=np.array(t))))


@each_format
@pytest.mark.parametrize("absent", [1, 7, 11])
def test_an_absent_frame_is_filled_in(write, absent):
    truth = flight(13)
    record = load(write(truth[np.delete(np.arange(13), absent)]))
    W = truth.W
    W[absent] = (W[absent - 1] + W[absent + 1]) / 2
    np.testing.assert_allclose(record.series["W"][0], W, atol=1e-5)
    assert "missing in 1 of the 13 samples" in " ".join(record.warnings)


@each_format
def test_frames_may_come_in_any_order(write):
    assert_reads_as(load(write(flight()[[*range(5, 12), *range(5)]])), flight())


@pytest.mark.parametrize("write", [write_gsd, write_dump, write_xyz])
def test_frames_that_all_have_one_time_are_sample_every_apart(write):
    record = load(write(replace(flight(), t=np.zeros(12, int))), sample_every=3)
    assert_reads_as(record, replace(flight(), t=3 * np.arange(12)))


@pytest.mark.slow
@each_text_format
def test_a_cut_anywhere_in_the_last_frame_drops_only_that_frame(write):
    truth = flight(4, N=3)
    three_frames, whole = write(truth[:3]).read_bytes(), write(truth).read_bytes()
    path = write(truth)
    for length in range(len(three_frames) + 1, len(whole) - 1):
        path.write_bytes(whole[:length])
        record = load(path)
        assert record.t.tolist() == [100, 105, 110]
        assert "cut short" in record.warnings[0]
    path.write_bytes(whole[:-1])
    assert_reads_as(load(path), truth)


@each_text_format
def test_gzipped_files_whole_cut_and_damaged(write):
    plain = write(flight())
    path, packed = Path(f"{plain}.gz"), gzip.compress(plain.read_bytes())
    path.write_bytes(packed)
    assert_reads_as(load(path), flight())
    path.write_bytes(packed[:-200])
    record = load(path)
    assert "cut short" in record.warnings[0]
    np.testing.assert_allclose(record.series["W"][0], flight().W[:-1], atol=1e-6)
    path.write_bytes(packed[:-8] + bytes(8))
    with pytest.raises(BadInput, match="damaged"):
        load(path)


@each_text_format
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_files_saved_on_windows(write, encoding):
    path = write(flight())
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert_reads_as(load(path), flight())


def with_angles(table, name, unit=1.0):
    return table.assign(**{name: np.arctan2(table.vy, table.vx) / unit}).drop(columns=["vx", "vy"])


TABLES = {
    "index": lambda table: table.to_csv(),
    "by particle": lambda table: table.sort_values(["particle", "t"]).to_csv(),
    "shuffled": lambda table: table.sample(frac=1, random_state=0).to_csv(),
    "decimal commas": lambda table: table.to_csv(sep=";", decimal=",", index=False),
    "tabs and title": lambda table: "x and y of birds\n\n" + table.to_csv(sep="\t"),
    "aligned": lambda table: table.to_string(index=False, float_format="%.8f") + "\n",
    "quoted": lambda table: table.to_csv(quoting=1),
    "savetxt": lambda table: "# t id x y vx vy\n" + table.to_csv(header=False, index=False),
    "numbered": lambda table: (
        "#1:t 2:id 3:x 4:y 5:vx 6:vy\n" + table.to_csv(header=False, index=False, sep=" ")
    ),
    "units": lambda table: table.rename(columns={"x": "X (µm)", "y": "Y (µm)"}).to_csv(),
    "text and gaps": lambda table: table.assign(kind="a, b", ep=np.nan).to_csv(),
    "named ids": lambda table: table.assign(particle=table.particle.map("p{}".format)).to_csv(),
    "radians": lambda table: with_angles(table, "theta").to_csv(),
    "degrees": lambda table: with_angles(table, "angle [deg]", np.pi / 180).to_csv(),
    "header again": lambda table: table[:80].to_csv() + table[80:].to_csv(),
}


@pytest.mark.parametrize("layout", TABLES)
def test_layouts_of_a_long_table(layout, monkeypatch):
    monkeypatch.setattr("runs.formats.table.BATCH_LENGTH", 5000)
    Path("a.txt").write_text(TABLES[layout](as_table(flight())), encoding="utf-8")
    record = load("a.txt")
    np.testing.assert_allclose(record.t, flight().t)
    np.testing.assert_allclose(record.series["W"][0], flight().W, atol=1e-6)
    steps = np.diff(record.snapshots["x"], axis=0)
    np.testing.assert_allclose(
        (steps + 4) % 8 - 4, 0.5 * np.cos(record.snapshots["theta"][1:]), atol=1e-6
    )
    assert not record.warnings


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.assign(particle=table.particle.clip(2)), r":\d+: .* a second time"),
        (lambda table: table.assign(t=table.t.drop(7)), ":9: column 't' is empty"),
        (
            lambda table: table.astype(str).replace({"vy": {".*7$": "?"}}, regex=True),
            r":\d+: .*'\?'",
        ),
        (lambda table: table[["t", "x", "y"]], ": no column gives the headings"),
        (lambda table: table.assign(z=table.x), ":2: z runs from .* one plane"),
    ],
)
def test_faults_in_a_table_are_refused_with_their_line(change, message):
    change(as_table(flight())).to_csv("a.csv", index=False)
    with pytest.raises(BadInput, match=f"^a.csv{message}"):
        load("a.csv")


@pytest.mark.parametrize(
    ("write", "old", "new", "message"),
    [
        (write_dump, "-4 4", "-4 5", ":50: the box changes from 9 × 6 to 8 × 6"),
        (write_dump, "-4 4", "-4 four", ":6: expected the bounds of the box"),
        (
            write_dump,
            "pp\n-4 4\n1 7\n-0.5 0.5",
            "pp xy\n-4 5 1\n1 7 0\n0 1 0",
            ":5: .* tilted by 1",
        ),
        (write_dump, "ATOMS\n40", "ATOMS\n4000", ":50: expected a particle's 5 values"),
        (write_dump, "ATOMS\n40", "ATOMS\n39", ":49: expected an ITEM: line"),
        (write_dump, "id x y", "id q y", ":9: no columns give x and y"),
        (write_dump, "id x y vx vy", "type x y fx fy", ":9: the dump needs id"),
        (write_xyz, "0 0 0 6", "0 0 2 6", ":2: the box is tilted by 2"),
        (write_xyz, "velo:R:2", "velo:R", ":2: expected Properties="),
        (write_xyz, " 0.5 ", " inf ", r":3: column 5 \('z'\) has 'inf'"),
        (write_xyz, " 0.5 ", " ", ":3: expected a particle's 7 values, but the line has 6"),
    ],
)
def test_faults_in_dumps_and_xyz_are_refused_with_their_line(write, old, new, message):
    with pytest.raises(BadInput, match=rf"^a\.\w+{message}"):
        load(edited(write(flight()), old, new, count=1))


@pytest.mark.parametrize(
    ("write", "old", "new", "warnings"),
    [
        (write_dump, "pp\n-4 4\n1 7\n-0.5 0.5", "pp xy\n-4 4 1e-12\n1 7 0\n0 1 0", []),
        (write_dump, "pp\n-4 4\n1 7\n-0.5 0.5", "pp abc\n8 0 0 -4\n0 6 0 1\n0 0 1 0", []),
        (write_dump, "pp pp pp", "pp ff pp", ["not periodic"]),
        (write_xyz, "0 0 0 6", "0 0 3.7e-16 6", []),
        (write_xyz, '"8 0 0 0 6 0 0 0 1"', "[[8, 0, 0], [0, 6, 0], [0, 0, 0]]", []),
        (write_xyz, "Time", 'pbc="F F F" Time', ["not periodic"]),
    ],
)
def test_other_ways_to_write_the_box(write, old, new, warnings):
    assert_reads_as(load(edited(write(flight()), old, new)), flight(), *warnings)


@pytest.mark.parametrize(("order", "is_read"), [("0 0 {s} {c}", True), ("{c} 0 0 {s}", False)])
def test_quaternions_in_xyz_have_the_scalar_last(order, is_read):
    quaternion = order.format(c=np.cos(0.5), s=np.sin(0.5))
    keys = 'Lattice="8 0 0 0 6 0 0 0 1" Properties=pos:R:3:orientation:R:4'
    Path("a.xyz").write_text(f"1\n{keys}\n1 2 0 {quaternion}\n")
    if is_read:
        assert read_start(Path("a.xyz"), 0).snapshot["theta"] == pytest.approx([1])
    else:
        with pytest.raises(BadInput, match="scalar last"):
            read_start(Path("a.xyz"), 0)


@pytest.mark.parametrize(("tilt", "is_read"), [(1e-12, True), (0.01, False)])
def test_only_a_real_tilt_of_a_gsd_box_is_refused(tilt, is_read):
    def lean(frame):
        frame.configuration.box = [*BOX, 0, tilt, 0, 0]

    path = write_gsd(flight(), change=lean)
    if is_read:
        assert read_start(path, 0).box == BOX
    else:
        with pytest.raises(BadInput, match=r"tilted by 0\.06"):
            read_start(path, 0)


def test_a_heading_stored_in_z_is_named():
    def store_in_z(frame):
        frame.particles.position[:, 2] = np.linspace(-3, 3, 40)

    with pytest.raises(BadInput, match=r"(?s)seems to hold the heading.*from_particles"):
        load(write_gsd(flight(), headings=False, change=store_in_z))


def test_a_box_that_does_not_fit():
    truth = flight(N=60)
    path = write_table(truth)
    for L in None, 4, 40, (6, 8):
        (warning,) = nf.load(path, L=L).warnings
        shown = re.search(r"periodic box of about (\S+) × ([\d.]+)", warning).groups()
        assert [*map(float, shown)] == pytest.approx(BOX, abs=0.15)
    as_table(truth[:1]).drop(columns="t").to_csv("a.csv")
    for L, words in (4, "right only for unwrapped positions"), (40, "check the size of the box"):
        assert words in starts._from_trajectory(path, (L, L)).warnings[0]
    assert "its own box, 8 × 6, was used" in nf.load(write_dump(flight()), L=4).warnings[0]


@pytest.mark.usefixtures("no_studies")
def test_compare_takes_a_table_and_a_dump(nearflock):
    paths = write_table(flight()), write_dump(flight(), name="b.dump")
    outcome = nearflock("compare", *paths, "--L", 8, "--L", 6, "--burn-in", 10, "-o", "out")
    assert outcome.status == 0, outcome.err
    means = [run["W"]["mean"] for run in json.loads(Path("out/summary.json").read_text())["runs"]]
    assert means == pytest.approx([flight().W[2:].mean()] * 2)


@each_format
@pytest.mark.parametrize("headings", [True, False])
def test_a_run_starts_from_the_last_frame_whatever_the_times(write, headings, store, here):
    path = write(replace(flight(), t=2 ** np.arange(12)), headings)
    model = f"{{kind: vicsek, initial: {{from: {path}}}}}"
    flock = "flock: {N: 40, L: [8, 6], R0: 1, eta: 1}"
    Path("s.yaml").write_text(f"{flock}\nduration: 2\nsnapshot_every: 1\nmodels: {{m: {model}}}")
    first = nf.load(store(here / "s.yaml", here / "out") / "m.h5").snapshots
    np.testing.assert_allclose(first["x"][0], flight().xy[-1, :, 0] % 8, atol=1e-5)
    np.testing.assert_allclose(np.sin(first["theta"][0]), np.sin(flight().theta[-1]), atol=1e-5)


def test_a_start_with_particles_at_rest_gets_a_warning():
    walled = flight()
    walled.speed[:, 30:] = 0
    assert "10 of the 40 particles are at rest" in read_start(write_gsd(walled), 0).warnings[0]


def test_exports_have_the_speed_of_the_run_and_read_back(scenario, store, nearflock, here):
    path = scenario("vicsek", extra="duration: 10\nsnapshot_every: 1")
    run = store(path, here / "out", "flock={N: 50, L: 5, R0: 1, v0: 0.25, eta: 1}") / "vicsek.h5"
    for name in "a.gsd", "a.xyz":
        assert nearflock("export", run, "-o", name).status == 0
    with gsd.hoomd.open("a.gsd") as trajectory:
        assert np.linalg.norm(trajectory[-1].particles.velocity, axis=1) == pytest.approx(0.25)
    velocities = np.loadtxt("a.xyz", skiprows=2, max_rows=50, usecols=(5, 6, 7))
    assert np.linalg.norm(velocities, axis=1) == pytest.approx(0.25)
    for name in "W", "rho_k":
        np.testing.assert_allclose(
            nf.load("a.xyz").series[name], nf.load(run).series[name], atol=1e-12
        )


@pytest.mark.parametrize(
    "header", ["t W x y", "t x y W id", "# mean over x y\nt W a b", "# x y\nt W a b"]
)
def test_a_series_with_columns_x_and_y_stays_a_series(header):
    width = len(header.splitlines()[-1].split())
    Path("a.txt").write_text(header + "".join(f"\n{t}" + " 0.5" * (width - 1) for t in range(9)))
    assert not is_trajectory(Path("a.txt"))


@pytest.mark.parametrize("burn_in", [0, 37, 240])
def test_a_long_trajectory_keeps_evenly_spaced_snapshots_after_the_burn_in(burn_in, monkeypatch):
    monkeypatch.setattr(trajectory_records, "FEWEST_SNAPSHOTS", 10)
    monkeypatch.setattr(trajectory_records, "MOST_SNAPSHOTS", 10)
    truth = flight(100, N=5)
    record = load(write_dump(truth), burn_in=burn_in)
    np.testing.assert_allclose(record.series["W"][0], truth.W, atol=1e-6)
    kept = np.searchsorted(truth.t, record.snapshot_t)
    np.testing.assert_allclose(record.snapshots["x"], truth.xy[kept, :, 0] % 8, atol=1e-6)
    (stride,) = set(np.diff(kept))
    assert 5 <= len(kept) <= 10
    assert 0 <= kept[0] - burn_in / 5 < stride
    assert 99 - kept[-1] < stride


@pytest.mark.slow
@pytest.mark.parametrize("write", [write_gsd, write_dump, write_xyz])
def test_memory_does_not_follow_the_length_of_the_file(write, monkeypatch):
    monkeypatch.setattr("runs.formats.frames.SPOOL_MEMORY", 1)
    monkeypatch.setattr(trajectory_records, "FEWEST_SNAPSHOTS", 10)
    monkeypatch.setattr(trajectory_records, "MOST_SNAPSHOTS", 10)
    peaks = []
    for frames in 40, 220:
        path = write(flight(frames, N=1000))
        tracemalloc.start()
        load(path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # The 180 further frames would take 4.3 MB.
    assert peaks[1] - peaks[0] < 4e5


@pytest.mark.slow
def test_memory_for_a_table_stays_in_proportion(monkeypatch):
    monkeypatch.setattr("runs.formats.table.BATCH_LENGTH", 2**16)
    path = write_table_by_particle(flight(100, N=1000))
    tracemalloc.start()
    nf.load(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * path.stat().st_size


@pytest.mark.slow
@each_text_format
@settings(
    max_examples=300, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck)
)
@given(
    st.floats(0, 1),
    st.integers(0, 40),
    st.sampled_from(["", "\n", " ", ",", '"', "\0", "0", "-", "1e99", "nan", "x", "#", "²"]),
)
def test_a_damaged_file_gives_finite_numbers_or_a_clean_error(write, where, removed, inserted):
    path = write(flight(4, N=3))
    text = path.read_text()
    start = int(where * len(text))
    path.write_text(text[:start] + inserted + text[start + removed :], encoding="utf-8")
    try:
        record = load(path)
    except BadInput:
        return
    assert all(np.isfinite(values).all() for values in record.series.values())


def test_load_takes_the_options_of_compare_for_a_series():
    Path("a.txt.gz").write_bytes(gzip.compress(b"9 0.1 9\n9 0.5 9\n8 0.7 9\n"))
    record = nf.load("a.txt.gz", columns=[2], sample_every=10, burn_in=10)
    assert (record.t.tolist(), record.W.mean) == ([0, 10, 20], pytest.approx(0.6))
    flock = load(write_dump(flight()), R0=2, v0=0.5).flock
    assert (flock.R0, flock.v0) == pytest.approx((2, 0.5))


@pytest.mark.parametrize(
    ("path", "options", "message"),
    [
        ("a.txt", {"L": 5}, "L=: applies to a trajectory"),
        ("a.txt", {"L": "5"}, "L=: must be a positive number, not '5'"),
        ("a.txt", {"burn_in": -1}, "burn_in=: must be a number, 0 or more"),
        ("a.txt", {"burn_in": 5}, "burn_in=: 5 leaves nothing"),
        (".", {"burn_in": 1}, "only for a file"),
    ],
)
def test_load_refuses_options_that_do_not_fit(path, options, message):
    Path("a.txt").write_text("0.5\n0.6\n")
    with pytest.raises(BadInput, match=message):
        nf.load(path, **options)


@pytest.mark.parametrize(
    "header",
    [
        "#1:t 2:err 3:W",
        "1:t 2:err 3:W",
        "# 0: t, 1: err, 2: W",
        "# [1] time [2] err [3] W",
        "# (1)t (2)err (3)W",
        "# 1.t 2.err 3.W",
        "# $1=t $2=err $3=W",
        "# column 1: time (steps)\n# column 2: standard error\n# column 3: polarisation",
    ],
)
def test_a_header_that_numbers_its_columns(header):
    Path("a.txt").write_text(header + "\n0 0.001 0.91\n2 0.001 0.89\n")
    record = nf.load("a.txt")
    assert (record.t.tolist(), record.W.mean, record.warnings) == ([0, 2], pytest.approx(0.9), ())


def test_arrays_in_degrees_get_a_warning():
    truth, random = flight(), np.random.default_rng(0)
    unrelated = 8 * random.random(truth.xy.shape)
    for positions, degrees in [
        (truth.xy, np.degrees(truth.theta)),
        (truth.xy, np.degrees(truth.theta) % 360),
        (unrelated, random.uniform(80, 100, truth.theta.shape)),
    ]:
        with pytest.warns(UserWarning, match="seem to be in degrees"):
            assert nf.from_particles(positions, degrees, BOX).warnings


def test_radians_that_were_never_wrapped_get_none():
    truth, random = flight(400), np.random.default_rng(0)
    unrelated = 8 * random.random(truth.xy.shape)
    turns = 2 * np.pi * random.integers(-20, 20, truth.theta.shape)
    assert abs(truth.theta).max() > 10
    for positions, radians in [
        (truth.xy, truth.theta),
        (truth.xy, truth.theta + turns),
        (unrelated, truth.theta),
        (unrelated[:5], truth.theta[:5] + turns[:5]),
    ]:
        assert not nf.from_particles(positions, radians, BOX).warnings


def test_masked_entries_of_arrays_are_missing():
    truth = flight()
    masked = np.ma.masked_greater(truth.theta, 2)
    W = abs(np.ma.exp(1j * masked).mean(axis=1))
    for headings in masked, list(masked), masked.filled(np.nan):
        with pytest.warns(UserWarning, match="of the points are missing"):
            np.testing.assert_allclose(nf.from_particles(truth.xy, headings, BOX).series["W"][0], W)
